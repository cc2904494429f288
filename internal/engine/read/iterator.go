package read

import (
	"bytes"
	"sync"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/steps"
)

// A caller may stop at any key, and the rest of that round is then wasted. So a round is a
// small share of the keys given so far, but enough for their misses to overlap.
const (
	shortestRound = 12
	longestRound  = 256
	roundShare    = 4
	bytesPerKey   = 4 << 10 // a round ends early if its values average more
)

// Iterator is the Walker of a snapshot. It works in rounds of two steps: propose takes some keys
// from the tree and the deleted keys, and lookUp asks the view, which decides. Between rounds it
// holds nothing but a bound, so the tree may change or be rebuilt.
type Iterator struct {
	snapshot     Snapshot
	want         Part
	rest         keyspan.Span // what later rounds have to cover
	limit, given int
	done         bool
	entries      []Entry // of this round
	next         int     // of those

	from, to, bound []byte // the memory of rest
	present, copies keyspan.List
	merged          [][]byte
	values          MultiGet
	value           []byte // one that was read on demand
}

var iterators = sync.Pool{New: func() any {
	return &Iterator{to: []byte{}, values: MultiGet{values: []byte{}}, value: []byte{}}
}}

// Iterator returns one that has no span yet. The store must be ordered.
func (s Snapshot) Iterator(want Part) *Iterator {
	it := iterators.Get().(*Iterator)
	it.snapshot, it.want = s, want
	it.entries, it.next, it.done = it.entries[:0], 0, true
	return it
}

// Release implements Walker.
func (it *Iterator) Release() {
	if cap(it.values.values)+cap(it.value) <= MaxRoundBytes {
		it.snapshot = Snapshot{}
		clear(it.values.homes)
		iterators.Put(it)
	}
}

// Start implements Walker.
func (it *Iterator) Start(span keyspan.Span) {
	it.from = append(it.from[:0], span.From...)
	it.rest = keyspan.Span{From: it.from, Reverse: span.Reverse}
	if span.To != nil {
		it.to = append(it.to[:0], span.To...)
		it.rest.To = it.to
	}
	it.entries, it.next = it.entries[:0], 0
	it.limit, it.given, it.done = shortestRound, 0, false
}

// SkipTo passes the keys that come before a final part of the span. Beyond the present round, it
// takes no time for them.
func (it *Iterator) SkipTo(rest keyspan.Span) {
	for it.next < len(it.entries) && !rest.Contains(it.entries[it.next].Key) {
		it.next++
	}
	if it.next == len(it.entries) && !it.done {
		it.Start(it.rest.Within(rest))
	}
}

// DamagedKey is the error of an iterator that has come to a key whose record is damaged.
type DamagedKey struct {
	Key []byte
	error
}

func (d *DamagedKey) Unwrap() error { return d.error }

// Next implements Walker.
func (it *Iterator) Next() (*Entry, error) {
	if it.snapshot.IsClosed() {
		return nil, fault.ErrClosed
	}
	for it.next == len(it.entries) {
		if it.done {
			return nil, nil
		} else if err := it.snapshot.Run(it.round); err != nil {
			return nil, err
		}
	}
	it.next++
	return &it.entries[it.next-1], nil
}

// Value implements Walker.
func (it *Iterator) Value() ([]byte, error) {
	e := &it.entries[it.next-1]
	if it.snapshot.IsClosed() {
		return nil, fault.ErrClosed
	} else if e.Value == nil {
		value, _, err := it.snapshot.AppendValue(it.value[:0], e.Key)
		if err != nil {
			return nil, err
		}
		it.value, e.Value = value, value[:len(value):len(value)]
	}
	return e.Value, nil
}

// Expires implements Walker.
func (it *Iterator) Expires() (int64, error) { return it.entries[it.next-1].Expires, nil }

// round finds the next entries, perhaps none. One that fails can be tried again.
func (it *Iterator) round() error {
	it.entries, it.next = it.entries[:0], 0
	keys, err := it.propose()
	if err != nil || len(keys) == 0 {
		it.done = err == nil
		return err
	}
	steps.Add(len(keys))
	decided, err := it.lookUp(keys)
	if err != nil {
		return err
	}
	it.done = decided == len(keys) && len(keys) < it.limit
	it.given = min(it.given+decided, roundShare*longestRound)
	it.limit = max(shortestRound, it.given/roundShare)
	_, it.rest, it.bound = it.rest.Cut(keys[decided-1], it.bound)
	return nil
}

// propose returns the next keys that the view may have.
func (it *Iterator) propose() (keys [][]byte, err error) {
	v := it.snapshot.View
	s := v.state
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	if err := v.usable(); err != nil {
		return nil, err
	} else if err := s.catalog.Load().Tree.Read(&it.present, it.rest, it.limit); err != nil {
		return nil, err
	} else if v.isCurrent() {
		return it.present.Keys, nil
	}
	s.views.mu.RLock()
	defer s.views.mu.RUnlock()
	if v.closed.Load() { // and its deleted keys may be gone
		return nil, fault.ErrClosed
	} else if s.views.deleted.keys.Len() == 0 {
		return it.present.Keys, nil
	}
	it.merged = s.views.deleted.merge(it.merged[:0], it.present.Keys, it.rest, it.limit, v.serial)
	// The application is given these keys, and must not reach those that other views share.
	it.copies.Reset()
	for _, key := range it.merged {
		copy(it.copies.Add(len(key)), key)
	}
	return it.copies.Keys, nil
}

// lookUp makes entries of the keys that the view has, and returns how many of the first keys it
// has decided: at least one. It stops before a damaged key, which the next round meets again.
func (it *Iterator) lookUp(keys [][]byte) (decided int, err error) {
	g := &it.values
	if err := g.fetch(it.snapshot.Reader, keys, it.limit*bytesPerKey, it.want); err != nil && g.Len() == 0 {
		if fault.IsInLog(err) {
			err = &DamagedKey{bytes.Clone(keys[0]), err}
		}
		return 0, err
	}
	for i := range g.Len() {
		if value, expires, found := g.Result(i); found {
			it.entries = append(it.entries, Entry{keys[i], value, expires})
		}
	}
	return g.Len(), nil
}
