package commit

import (
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// SpanCondition demands that a span have gained no key. Those that it had are each a
// Condition of the same request.
type SpanCondition struct {
	Span keyspan.Span
	Keys int
}

// validateSpan rests on the conditions on keys having held.
func (w *Writer) validateSpan(c *catalog.Catalog, want SpanCondition) error {
	// The tree does not have the plan's keys yet.
	for i := range w.plan.Records {
		if r := &w.plan.Records[i]; r.Kind != wal.Delete && want.Span.Contains(r.Key) {
			return ErrConflict
		}
	}
	return c.Tree().Each(want.Span, func(key []byte) error {
		got, err := w.read(c, &Condition{Key: key, Found: Exists})
		if got.Found == Exists {
			if want.Keys--; want.Keys < 0 {
				return ErrConflict
			}
		}
		return err
	})
}

// rangeDelete is the deletion of a span, before a batch's write of that number.
type rangeDelete struct {
	span   keyspan.Span
	before int
}

// DeleteRange appends the deletion of a span, and keeps its bounds. The store must be ordered.
func (b *Batch) DeleteRange(span keyspan.Span) {
	b.rangeDeletes = append(b.rangeDeletes, rangeDelete{span, len(b.writes)})
}

// DeletesRange reports whether the request deletes a span. It must then be the first of its
// commit, for the catalog to have all the keys that it is to delete.
func (r *Request) DeletesRange() bool { return r.Batch != nil && len(r.Batch.rangeDeletes) > 0 }

// expand turns a batch's records and erasures into records alone: a delete for each key
// that the catalog has in a span, and then the writes that no later erasure undoes.
func (b *Batch) expand(c *catalog.Catalog, records []wal.Record, limit int64) ([]wal.Record, error) {
	var erased keyspan.Union
	var size int64
	erasures, kept := b.rangeDeletes, len(records)
	for i := len(records) - 1; i >= -1; i-- {
		for ; len(erasures) > 0 && erasures[len(erasures)-1].before > i; erasures = erasures[:len(erasures)-1] {
			erased.Add(erasures[len(erasures)-1].span)
		}
		if i >= 0 && !erased.Contains(records[i].Key) {
			kept--
			records[kept], size = records[i], size+WriteSize(records[i].Key, records[i].Value)
		}
	}

	// Measured first, so that a span past the limit takes no memory.
	count := 0
	err := eachKey(c, erased, func(key []byte) error {
		if count, size = count+1, size+WriteSize(key, nil); size > limit {
			return fmt.Errorf("batch is %w: with a delete for each key of its spans it passes %d bytes", fault.ErrTooLarge, limit)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	deletes := make([]wal.Record, 0, count+len(records)-kept)
	err = eachKey(c, erased, func(key []byte) error {
		deletes = append(deletes, wal.Record{Kind: wal.Delete, Key: slices.Clone(key)})
		return nil
	})
	if count == 0 && len(erased) > 0 && len(erased[0].From) <= wal.MaxKeySize {
		// This key is absent, so its delete is written only if a failed write must be undone.
		deletes = append(deletes, wal.Record{Kind: wal.Delete, Key: erased[0].From})
	}
	return append(deletes, records[kept:]...), err
}

func eachKey(c *catalog.Catalog, spans keyspan.Union, visit func(key []byte) error) error {
	for _, span := range spans {
		if err := c.Tree().Each(span, visit); err != nil {
			return err
		}
	}
	return nil
}
