package read

import (
	"bytes"
	"sync"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// A caller may stop at any key, and the rest of that round is then wasted. So a round is a
// small share of the keys given so far, but enough for their misses to overlap.
const (
	shortestRound = 12
	longestRound  = 256
	roundShare    = 4
	bytesPerKey   = 4 << 10 // a round ends early if its values average more
)

// Range gives the unexpired keys of a view that are in a span, a few at a time, in order.
// The tree and the deleted keys propose them, and a lookup in the view decides. Between
// rounds it holds nothing but the last key, so the tree may change or be rebuilt.
type Range struct {
	view         *View
	rest         keyspan.Span
	want         part
	limit, given int
	done         bool

	bound   []byte // of rest
	present keyspan.List
	merged  [][]byte
	values  MultiGet
	entries []Entry
}

var ranges = sync.Pool{New: func() any { return &Range{values: MultiGet{values: []byte{}}} }}

// Range is for one goroutine until Release. The store must be ordered, and the span's
// bounds must not change.
func (v *View) Range(span keyspan.Span, withValues bool) *Range {
	r := ranges.Get().(*Range)
	r.view, r.rest, r.want, r.limit, r.given, r.done = v, span, part(withValues), shortestRound, 0, false
	return r
}

// Release gives the range's memory to the next one.
func (r *Range) Release() {
	if cap(r.values.values) <= MaxRoundBytes {
		r.view, r.rest = nil, keyspan.Span{}
		clear(r.values.homes)
		ranges.Put(r)
	}
}

// DamagedKey is the error of a range that has come to a key whose record is damaged.
type DamagedKey struct {
	Key []byte
	error
}

func (d *DamagedKey) Unwrap() error { return d.error }

// Done reports whether every key has been given.
func (r *Range) Done() bool { return r.done }

// Next returns the next keys, perhaps none. They are valid until the next call. A call that
// fails can be made again.
func (r *Range) Next() ([]Entry, error) {
	keys, err := r.propose()
	if err != nil || len(keys) == 0 {
		r.done = err == nil
		return nil, err
	}
	g := &r.values
	// The keys before a damaged one are given first; the next round meets it again.
	if err := g.fetch(r.view.Reader, keys, r.limit*bytesPerKey, r.want); err != nil && g.Len() == 0 {
		if fault.IsInLog(err) {
			err = &DamagedKey{bytes.Clone(keys[0]), err}
		}
		return nil, err
	}
	r.entries = r.entries[:0]
	start := 0
	for i, end := range g.ends {
		if end != absent {
			r.entries = append(r.entries, Entry{keys[i], g.values[start:end:end], g.expiries[i]})
			start = end
		}
	}
	r.done = g.Len() == len(keys) && len(keys) < r.limit
	r.given = min(r.given+g.Len(), roundShare*longestRound)
	r.limit = max(shortestRound, r.given/roundShare)
	_, r.rest, r.bound = r.rest.Cut(keys[g.Len()-1], r.bound)
	return r.entries, nil
}

// propose returns the next keys that the view may have.
func (r *Range) propose() (keys [][]byte, err error) {
	s := r.view.state
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	if err := r.view.usable(); err != nil {
		return nil, err
	} else if err := s.catalog.Load().Tree.Read(&r.present, r.rest, r.limit); err != nil {
		return nil, err
	}
	s.views.mu.RLock()
	defer s.views.mu.RUnlock()
	if r.view.closed.Load() { // and its deleted keys may be gone
		return nil, fault.ErrClosed
	} else if s.views.deleted.keys.Len() == 0 {
		return r.present.Keys, nil
	}
	r.merged = s.views.deleted.merge(r.merged[:0], r.present.Keys, r.rest, r.limit)
	return r.merged, nil
}
