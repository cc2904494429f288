package commit

import (
	"bytes"
	"slices"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// StagedWrites is the last staged write of each key, in the order of the keys. The values are
// not compressed. Neither the list nor its records ever change.
type StagedWrites []*wal.Record

func (ws StagedWrites) search(key []byte) (at int, found bool) {
	return slices.BinarySearchFunc(ws, key, func(r *wal.Record, key []byte) int { return bytes.Compare(r.Key, key) })
}

// Find returns the key's write, or nil.
func (ws StagedWrites) Find(key []byte) *wal.Record {
	if at, found := ws.search(key); found {
		return ws[at]
	}
	return nil
}

// In returns the writes of a span, in ascending order whatever its direction.
func (ws StagedWrites) In(span keyspan.Span) StagedWrites {
	from, _ := ws.search(span.From)
	ws = ws[from:]
	if span.To != nil {
		to, _ := ws.search(span.To)
		ws = ws[:to]
	}
	return ws
}

// decide reports whether the writes have a say in one of the request's conditions.
func (ws StagedWrites) decide(r *Request) bool {
	return slices.ContainsFunc(r.Conditions, func(c Condition) bool { return ws.Find(c.Key) != nil }) ||
		slices.ContainsFunc(r.Spans, func(c SpanCondition) bool { return len(ws.In(c.Span)) > 0 })
}
