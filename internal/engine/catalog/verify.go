package catalog

import (
	"cmp"
	"context"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Verify reads every record and every page of a read-only catalog, and compares it with the
// one that the log alone gives. It returns how many records it read, and as an error the
// damage to the log that stopped it. Any other damage goes to found.
func (c *Catalog) Verify(ctx context.Context, opened Recovery, found func(*fault.Damage)) (records int64, err error) {
	if records, err = c.verifyValues(ctx); err != nil {
		return records, err
	}
	pagesSound := opened.Cause == nil
	if !pagesSound {
		found(fault.Find(opened.Cause))
	}
	var slots uint64
	err = c.index.EachBucket(func(keys int, err error) error {
		if slots += uint64(keys); err != nil {
			pagesSound = false
			found(fault.Find(err))
		}
		return ctx.Err()
	})
	if err != nil {
		return records, err
	}
	expected, _, err := c.rebuildIndex(ctx, c.end)
	if err != nil {
		return records, cmp.Or(ctx.Err(), err)
	}
	defer expected.Close()
	if want := expected.index.Len(); pagesSound && (slots != want || c.index.Len() != want || c.segments.live != expected.segments.live) {
		found(fault.InIndex(opened.Checkpoint, 0, "the log has %d keys in %d bytes, but the index counts %d in %d and holds %d",
			want, expected.segments.live, c.index.Len(), c.segments.live, slots))
	}
	agree := func(a, b SegmentStats) bool {
		return a.Records == b.Records && a.Live == b.Live && a.Expiring == b.Expiring && a.Tombstones == b.Tombstones && a.Retained == b.Retained &&
			a.Saved == b.Saved && a.Dictionaries == b.Dictionaries
	}
	if pagesSound && c.segments.live == expected.segments.live && !c.sumOnly && !slices.EqualFunc(c.segments.stats, expected.segments.stats, agree) {
		found(fault.InIndex(opened.Checkpoint, 0, "the index's account of the segments is not what the log gives"))
	}
	if c.tree != nil {
		if err := c.verifyOrder(ctx, expected); fault.IsInIndex(err) {
			damage := fault.Find(err)
			damage.File = cmp.Or(damage.File, opened.Checkpoint)
			found(damage)
		} else if err != nil {
			return records, err
		}
	}
	return records, c.verifyLive(ctx, expected, pagesSound, found)
}

func (c *Catalog) verifyValues(ctx context.Context) (records int64, err error) {
	segments := c.log.Segments()
	var r wal.Record
	for cursor := segments.Walk(0, c.end); ; records++ {
		if more, err := cursor.Next(&r); !more {
			return records, cmp.Or(err, segments.VerifySeals())
		} else if err := cmp.Or(ctx.Err(), segments.Read(r.Position, &r)); err != nil {
			return records, err
		}
	}
}

// verifyLive looks at the records that the expected index refers to.
func (c *Catalog) verifyLive(ctx context.Context, expected *Catalog, pagesSound bool, found func(*fault.Damage)) error {
	segments := c.log.Segments()
	var r wal.Record
	for cursor := segments.Walk(0, c.end); ; {
		if more, err := cursor.Next(&r); !more || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		} else if live, _ := expected.refersTo(&r); !live {
			continue
		}
		if r.Kind == wal.Lost {
			found(LostValue(segments.Place(r.Position)))
		}
		if live, _ := c.refersTo(&r); pagesSound && !live {
			file, offset := segments.Place(r.Position)
			found(fault.InIndex(file, offset, "the index does not lead to this live record"))
		}
	}
}
