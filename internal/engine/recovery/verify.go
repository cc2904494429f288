package recovery

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Verify reads every record and every page of a read-only catalog, and compares it with the
// one that the log alone gives. It returns how many records it read, and as an error the
// damage to the log that stopped it. Any other damage goes to found.
func Verify(ctx context.Context, c *catalog.Catalog, opened Report, found func(*fault.Damage)) (records int64, err error) {
	if records, err = verifyValues(ctx, c); err != nil {
		return records, err
	}
	pagesSound := opened.Cause == nil
	if !pagesSound {
		found(fault.Find(opened.Cause))
	}
	slots, err := c.Index.Verify(ctx, func(err error) {
		pagesSound = false
		found(fault.Find(err))
	})
	if err != nil {
		return records, err
	}
	expected, _, err := rebuild{ctx: ctx, config: c.Config, log: c.Log}.run(c.End, false)
	if err != nil {
		return records, cmp.Or(ctx.Err(), err)
	}
	defer expected.Close()
	live, wantLive := c.Sizes().Live, expected.Sizes().Live
	if want := expected.Index.Len(); pagesSound && (slots != want || c.Index.Len() != want || live != wantLive) {
		found(fault.InIndex(opened.Checkpoint, 0, "the log has %d keys in %d bytes, but the index counts %d in %d and holds %d",
			want, wantLive, c.Index.Len(), live, slots))
	}
	agree := func(a, b catalog.SegmentStats) bool {
		return a.Records == b.Records && a.Keys == b.Keys && a.Live == b.Live && a.Expiring == b.Expiring && a.Tombstones == b.Tombstones && a.Retained == b.Retained &&
			a.Saved == b.Saved && a.Dictionaries == b.Dictionaries
	}
	if pagesSound && live == wantLive && !c.Segments.Rough && !slices.EqualFunc(c.Segments.All(), expected.Segments.All(), agree) {
		found(fault.InIndex(opened.Checkpoint, 0, "the index's stats of the segments are not what the log gives"))
	}
	if c.Tree != nil {
		if err := verifyTree(ctx, c, expected); fault.IsInIndex(err) {
			damage := fault.Find(err)
			damage.File = cmp.Or(damage.File, opened.Checkpoint)
			found(damage)
		} else if err != nil {
			return records, err
		}
	}
	return records, verifyLive(ctx, c, expected, pagesSound, found)
}

func verifyValues(ctx context.Context, c *catalog.Catalog) (records int64, err error) {
	segments := c.Log.Segments()
	var r wal.Record
	for cursor := segments.Walk(0, c.End); ; records++ {
		if more, err := cursor.Next(&r); !more {
			return records, cmp.Or(err, segments.VerifySeals())
		} else if err := cmp.Or(ctx.Err(), segments.Read(r.Position, &r)); err != nil {
			return records, err
		}
	}
}

// verifyLive looks at the records that the expected index refers to.
func verifyLive(ctx context.Context, c, expected *catalog.Catalog, pagesSound bool, found func(*fault.Damage)) error {
	segments := c.Log.Segments()
	var r wal.Record
	for cursor := segments.Walk(0, c.End); ; {
		if more, err := cursor.Next(&r); !more || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		} else if live, _ := expected.IsLive(&r); !live {
			continue
		}
		if r.Kind == wal.Lost {
			found(catalog.LostValue(segments.Place(r.Position)))
		}
		if live, _ := c.IsLive(&r); pagesSound && !live {
			file, offset := segments.Place(r.Position)
			found(fault.InIndex(file, offset, "the index does not lead to this live record"))
		}
	}
}

// verifyTree allows keys that the log does not have, since a lookup decides.
func verifyTree(ctx context.Context, c, expected *catalog.Catalog) error {
	var last []byte
	var visited, present uint64
	var failure error
	err := c.Tree.Visit(keyspan.Span{}, func(key []byte, hint uint64) bool {
		if visited > 0 && bytes.Compare(last, key) >= 0 {
			failure = fault.InIndex("", 0, "the keys of the tree are out of order")
		} else if c.Trusts(wal.Position(hint)) && !isLiveAt(expected, wal.Position(hint)) {
			failure = fault.InIndex("", 0, "the tree trusts the hint %d, where there is no live record", hint)
		} else if err := expected.Find(key, new(wal.Record)); fault.IsInIndex(err) {
			failure = err
		} else if err != fault.ErrNotFound {
			present++
		}
		last, visited, failure = append(last[:0], key...), visited+1, cmp.Or(failure, ctx.Err())
		return failure == nil
	})
	if err = cmp.Or(err, failure); err == nil && present != expected.Index.Len() {
		return fault.InIndex("", 0, "the log has %d keys, but the tree only %d of them", expected.Index.Len(), present)
	}
	return err
}

func isLiveAt(c *catalog.Catalog, at wal.Position) bool {
	var r wal.Record
	if c.Log.Segments().ReadHead(at, &r) != nil {
		return false
	}
	live, _ := c.IsLive(&r)
	return live
}
