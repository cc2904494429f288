package commit

import (
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// rangeDelete is the deletion of a span, before a batch's write of that number.
type rangeDelete struct {
	span   keyspan.Span
	before int
}

// DeleteRange appends the deletion of a span, and keeps its bounds. The store must be ordered.
func (b *Batch) DeleteRange(span keyspan.Span) {
	b.rangeDeletes = append(b.rangeDeletes, rangeDelete{span, len(b.writes)})
}

// DeletesRange reports whether the request deletes a span. It is then a commit of its own.
func (r *Request) DeletesRange() bool { return r.Batch != nil && len(r.Batch.rangeDeletes) > 0 }

// deletedSpans returns the spans that the batch deletes, and those of its records that no later
// range delete undoes.
func (b *Batch) deletedSpans(records []wal.Record) (spans keyspan.Union, kept []wal.Record) {
	deleted, first := b.rangeDeletes, len(records)
	for i := len(records) - 1; i >= -1; i-- {
		for ; len(deleted) > 0 && deleted[len(deleted)-1].before > i; deleted = deleted[:len(deleted)-1] {
			spans.Add(deleted[len(deleted)-1].span)
		}
		if i >= 0 && !spans.Contains(records[i].Key) {
			first--
			records[first] = records[i]
		}
	}
	return spans, records[first:]
}

// commitRangeDelete commits a request that deletes spans. The writer's plan takes its other writes.
func (w *Writer) commitRangeDelete(c *catalog.Catalog, r *Request) error {
	if err := w.validator().validate(c, r); err != nil {
		return err
	}
	spans, kept := r.Batch.deletedSpans(r.appendRecords(nil, w.state.Clock()))
	w.plan.Reset(len(kept) + 1)
	w.plan.Records = append(w.plan.Records, kept...)
	if err := w.plan.Resolve(c); err != nil {
		return err
	}
	d := &deletion{Deletion: read.Deletion{Spans: spans, Rest: &w.plan}, catalog: c}
	if err := d.measure(w.config.MaxBatch); err != nil {
		return err
	}
	if d.Keys > 0 {
		return w.commitDeletion(c, d, w.syncs(r))
	}
	if first, found := spans.First(keyspan.Span{}); len(kept) == 0 && found && len(first.From) <= wal.MaxKeySize {
		// This key is absent, so its tombstone is written only if a failed write must be undone.
		w.plan.Records = append(w.plan.Records, wal.Record{Kind: wal.Delete, Key: first.From})
		if err := w.plan.Resolve(c); err != nil {
			return err
		}
	}
	return w.commitPlan(c, &w.plan, w.syncs(r))
}

func (w *Writer) commitDeletion(c *catalog.Catalog, d *deletion, durable bool) error {
	d.Rest.Prepare(c)
	d.Rest.SetReaches(c)
	if err := w.append(c, d, durable); err != nil {
		return err
	}
	if w.state.PublishDeletion(&d.Deletion) == nil {
		extent := d.Measure()
		w.config.Committed(c, extent.Records, extent.Bytes)
	}
	return nil
}

// deletion is the Pending commit of a range delete. Its tombstones are never all in memory: each
// pass over them makes them anew from the tree.
type deletion struct {
	read.Deletion
	catalog        *catalog.Catalog
	tombstoneBytes int64
	keys           keyspan.List
	slice          catalog.Plan
}

// eachSlice makes d.slice each slice of the tombstones in turn, ready for the log.
func (d *deletion) eachSlice(visit func() error) (err error) {
	c := d.catalog
	defer c.Catch(fault.Arm(), &err)
	var bound []byte
	for span := range d.Spans.All() {
		for more := true; more; {
			if err := c.Tree.Read(&d.keys, span, read.DeletionSlice); err != nil {
				return err
			}
			d.slice.Reset(0)
			for _, key := range d.keys.Keys {
				d.slice.Records = append(d.slice.Records, wal.Record{Kind: wal.Delete, Key: key})
			}
			if err := d.slice.Resolve(c); err != nil {
				return err
			}
			d.slice.KeepDeleting(d.Rest)
			d.slice.SetReaches(c)
			if err := visit(); err != nil {
				return err
			}
			more = len(d.keys.Keys) == read.DeletionSlice
			if more {
				_, span, bound = span.Cut(d.keys.Last(), bound)
			}
		}
	}
	return nil
}

// measure counts the tombstones. It reads all that the later passes will, so damage refuses the
// commit before it reaches the log.
func (d *deletion) measure(limit int64) error {
	var size int64
	for _, r := range d.Rest.Records {
		size += WriteSize(r.Key, r.Value)
	}
	return d.eachSlice(func() error {
		for i := range d.slice.Records {
			r := &d.slice.Records[i]
			d.Keys++
			d.tombstoneBytes += int64(r.EncodedSize())
			size += WriteSize(r.Key, nil)
		}
		if d.Keys > 0 && size > limit {
			return fmt.Errorf("batch is %w: with a delete for each key of its spans it passes %d bytes", fault.ErrTooLarge, limit)
		}
		return nil
	})
}

func (d *deletion) Measure() Extent {
	e := planned{d.Rest}.Measure()
	e.Records, e.Bytes = e.Records+int(d.Keys), e.Bytes+d.tombstoneBytes
	return e
}

func (d *deletion) EachReplaced(visit func(key []byte, old catalog.Version)) {
	d.Rest.EachReplaced(visit)
	// A pass that fails here fails in AppendTo too.
	_ = d.eachSlice(func() error {
		d.slice.EachReplaced(visit)
		return nil
	})
}

func (d *deletion) AppendTo(log *wal.Log) error {
	size := d.Measure().Bytes
	err := log.AppendStream(size, func(write func([]wal.Record) error) error {
		if err := d.eachSlice(func() error { return write(d.slice.Records) }); err != nil {
			return err
		}
		return write(d.Rest.Records)
	})
	start := log.End() - wal.Position(size)
	d.Tombstones = wal.Span{Start: start, End: start + wal.Position(d.tombstoneBytes)}
	return err
}
