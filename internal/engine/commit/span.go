package commit

import (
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
