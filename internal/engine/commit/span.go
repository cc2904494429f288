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

// validateSpan counts the keys of the span. That is enough, because the conditions on the
// keys that it had have been validated before.
func (w *Writer) validateSpan(c *catalog.Catalog, want SpanCondition) error {
	// The tree does not have the plan's keys yet.
	for i := range w.plan.Records {
		if r := &w.plan.Records[i]; r.Kind != wal.Delete && want.Span.Contains(r.Key) {
			return ErrConflict
		}
	}
	return c.Tree.Each(want.Span, func(key []byte) error {
		got, err := w.read(c, &Condition{Key: key, Found: Exists})
		if got.Found == Exists {
			want.Keys--
			if want.Keys < 0 {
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

// expand turns a batch's records and range deletes into records alone: a delete for each key
// that the catalog has in a span, and then the writes that no later range delete undoes.
func (b *Batch) expand(c *catalog.Catalog, records []wal.Record, limit int64) ([]wal.Record, error) {
	var spans keyspan.Union
	var size int64
	deleted, kept := b.rangeDeletes, len(records)
	for i := len(records) - 1; i >= -1; i-- {
		for ; len(deleted) > 0 && deleted[len(deleted)-1].before > i; deleted = deleted[:len(deleted)-1] {
			spans.Add(deleted[len(deleted)-1].span)
		}
		if i >= 0 && !spans.Contains(records[i].Key) {
			kept--
			records[kept], size = records[i], size+WriteSize(records[i].Key, records[i].Value)
		}
	}

	// Measured first, so that a span past the limit takes no memory.
	count := 0
	err := eachKey(c, spans, func(key []byte) error {
		count, size = count+1, size+WriteSize(key, nil)
		if size > limit {
			return fmt.Errorf("batch is %w: with a delete for each key of its spans it passes %d bytes", fault.ErrTooLarge, limit)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	deletes := make([]wal.Record, 0, count+len(records)-kept)
	err = eachKey(c, spans, func(key []byte) error {
		deletes = append(deletes, wal.Record{Kind: wal.Delete, Key: slices.Clone(key)})
		return nil
	})
	if count == 0 && len(spans) > 0 && len(spans[0].From) <= wal.MaxKeySize {
		// This key is absent, so its delete is written only if a failed write must be undone.
		deletes = append(deletes, wal.Record{Kind: wal.Delete, Key: spans[0].From})
	}
	return append(deletes, records[kept:]...), err
}

func eachKey(c *catalog.Catalog, spans keyspan.Union, visit func(key []byte) error) error {
	for _, span := range spans {
		if err := c.Tree.Each(span, visit); err != nil {
			return err
		}
	}
	return nil
}
