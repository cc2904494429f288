package commit

import (
	"sort"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// SpanCondition demands that a span have gained no key. Those that it had are each a
// Condition of the same request. A request's spans are in order, and do not overlap. In a store
// without order, the only span is that of all keys.
type SpanCondition struct {
	Span keyspan.Span
	Keys int
}

// SpanWith returns the one of a request's spans that has the key, or nil.
func SpanWith(spans []SpanCondition, key []byte) *SpanCondition {
	i := sort.Search(len(spans), func(i int) bool { return !spans[i].Span.EndsBy(key) })
	if i == len(spans) || !spans[i].Span.Contains(key) {
		return nil
	}
	return &spans[i]
}

// validateSpans counts the keys of each span. That is enough, because the conditions on the
// keys that it had have been validated before.
func (v validator) validateSpans(c *catalog.Catalog, spans []SpanCondition) error {
	if len(spans) == 0 {
		return nil
	}
	// The count goes by the catalog, which does not have the plan's new keys yet.
	var old wal.Record
	for i := range v.plan.Records {
		if r := &v.plan.Records[i]; r.Kind != wal.Delete && SpanWith(spans, r.Key) != nil && c.Find(r.Key, &old) != nil {
			return ErrConflict
		}
	}
	for _, want := range spans {
		if err := v.validateSpan(c, want); err != nil {
			return err
		}
	}
	return nil
}

func (v validator) validateSpan(c *catalog.Catalog, want SpanCondition) error {
	count := func(key []byte) error {
		steps.Add(1)
		got, err := v.read(c, &Condition{Key: key, Found: Exists})
		if got.Found == Exists {
			want.Keys--
			if want.Keys < 0 {
				return ErrConflict
			}
		}
		return err
	}
	staged := v.staged.In(want.Span)
	for _, r := range staged {
		if r.Kind == wal.Delete {
			continue
		} else if err := count(r.Key); err != nil {
			return err
		}
	}
	countUnstaged := func(key []byte) error {
		if staged.Find(key) != nil {
			return nil
		}
		return count(key)
	}
	if c.Tree != nil {
		return c.Tree.Each(want.Span, countUnstaged)
	} else if len(staged) == 0 && c.Index.Len() == uint64(want.Keys) {
		return nil
	}
	return v.eachLiveKey(c, countUnstaged) // the others may all have expired
}

// eachLiveKey visits the keys of the catalog by a walk of the log.
func (v validator) eachLiveKey(c *catalog.Catalog, visit func(key []byte) error) error {
	var keys keyspan.List
	for records := v.state.LiveRecords(0, c.End, false); !records.Done(); {
		keys.Reset()
		err := records.Step(func(live []wal.Record) error {
			for i := range live {
				copy(keys.Add(len(live[i].Key)), live[i].Key)
			}
			return nil
		})
		for i := 0; i < len(keys.Keys) && err == nil; i++ {
			err = visit(keys.Keys[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}
