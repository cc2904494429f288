package recovery

import (
	"context"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Replayed measures the log that was read into a catalog.
type Replayed struct{ Records, Bytes int64 }

// replay applies the records before end that the catalog has not counted, except for
// its unindexed survivors. Nobody else may be using the catalog. Its progress is logged under
// the message.
//
// Survivors lie before records that are newer, which the catalog may have counted. Of those only
// the tombstones are read again: a key that was put again has its slot to show for it.
func replay(ctx context.Context, c *catalog.Catalog, end wal.Position, log *events.Log, message string) (_ Replayed, err error) {
	defer c.Catch(fault.Arm(), &err)
	counted := c.Sizes()
	r := replayer{ctx: ctx, catalog: c, progress: log.Begin(message, bytesBefore(c, end)-counted.Live-counted.Dead)}
	r.plan.Reset(replayChunk)
	for i, a := range c.Segments.All() {
		if r.Records > 0 {
			if err := r.addTombstones(a); err != nil {
				return r.Replayed, err
			}
		}
		records, _ := c.Log.Segments().Records(i)
		if err := r.addAll(wal.Span{Start: a.Records.End, End: min(records.End, end)}); err != nil {
			return r.Replayed, err
		}
	}
	c.End = end
	return r.Replayed, r.flush()
}

// bytesBefore returns the size of the log's records before a position.
func bytesBefore(c *catalog.Catalog, end wal.Position) (bytes int64) {
	segments := c.Log.Segments()
	for i := range segments.Len() {
		if records, _ := segments.Records(i); records.Start < end {
			bytes += int64(min(records.End, end) - records.Start)
		}
	}
	return bytes
}

// replayChunk is how many records share a plan, so that their cache misses overlap.
const replayChunk = 256

type replayer struct {
	Replayed
	ctx      context.Context
	catalog  *catalog.Catalog
	plan     catalog.Plan
	progress *events.Progress
}

func (r *replayer) addAll(records wal.Span) error {
	var record wal.Record
	for cursor := r.catalog.Log.Segments().Walk(records.Start, records.End); ; {
		if more, err := cursor.Next(&record); !more {
			return err
		} else if r.catalog.Unindexed.Has(record.Position) {
			continue
		}
		r.progress.Advance(int64(record.Size))
		if err := r.add(&record); err != nil {
			return err
		}
	}
}

// addTombstones passes over damage, as long as it finds all that the stats have counted.
func (r *replayer) addTombstones(a catalog.SegmentStats) error {
	var record wal.Record
	var damage error
	for cursor := r.catalog.Log.Segments().Walk(a.Records.Start, a.Records.End); a.Tombstones > 0; {
		more, err := cursor.Next(&record)
		switch {
		case err != nil:
			damage = err
			cursor.SkipDamage()
		case !more:
			return damage
		case record.Kind == wal.Delete:
			a.Tombstones -= int64(record.Size)
			if err := r.add(&record); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *replayer) add(record *wal.Record) error {
	r.plan.Records = append(r.plan.Records, *record)
	r.Records, r.Bytes = r.Records+1, r.Bytes+int64(record.Size)
	if len(r.plan.Records) < replayChunk {
		return nil
	}
	return r.flush()
}

func (r *replayer) flush() error {
	if r.ctx.Err() != nil {
		return fault.ErrClosed
	}
	if len(r.plan.Records) == 0 {
		return nil
	}
	defer r.plan.Reset(replayChunk)
	if err := takeIn(r.catalog, &r.plan, func(p *catalog.Plan) error { return p.Apply(r.catalog) }); err != nil {
		return err
	}
	return r.catalog.KeepWithinLimit(r.ctx)
}

// takeIn takes a plan of records that are in the log already through its stages.
func takeIn(c *catalog.Catalog, p *catalog.Plan, apply func(*catalog.Plan) error) error {
	if err := p.Resolve(c); err != nil {
		return err
	}
	p.Prepare(c)
	return apply(p)
}
