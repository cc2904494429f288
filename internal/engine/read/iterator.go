package read

import (
	"bytes"
	"sync"

	"github.com/scatterkv/scatter/internal/disk/wal"

	"github.com/scatterkv/scatter/internal/base/cold"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/base/steps"
)

// A caller may stop at any key, and what has been read beyond it is then wasted. So a round reads
// a small share of the keys given so far, but enough for their misses to overlap. Proposing a key
// costs far less than reading it, so proposals grow faster.
const (
	shortestRound = 12
	longestRound  = 256
	roundShare    = 8
	bytesPerKey   = 4 << 10 // a round ends early if its values average more

	maxProposalBytes = 256 << 10 // of keys; a writer waits for them to be copied
	proposalLead     = 24        // beyond the keys given so far
	coldProposal     = 96        // the least, once the disk is what a range waits for
)

// Iterator is the Walker of a snapshot. It works in two steps. Propose takes some keys from the
// tree and the deleted keys, and finds where the view has their records: by the tree's hints if
// they can be trusted, and otherwise by lookups. Rounds then read those records. Between calls it
// holds only keys and positions, so the tree may change or be rebuilt.
type Iterator struct {
	snapshot Snapshot
	want     Part
	rest     keyspan.Span // what later proposals have to cover
	limit    int          // of the keys in this proposal
	given    int
	last     bool     // no proposal follows
	unusual  bool     // this proposal has a key that readUsual cannot read
	keys     [][]byte // of this proposal
	entries  []Entry  // of this round
	next     int      // of those

	from, to, bound []byte // the memory of rest
	present, copies keyspan.List
	hints           []uint64
	merged          [][]byte
	mergedHints     []uint64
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
	it.drop()
	it.last = true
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
	it.drop()
	it.given, it.last, it.values.cold = 0, false, false
}

// drop forgets the proposal.
func (it *Iterator) drop() { it.keys, it.values.done, it.entries, it.next = nil, 0, it.entries[:0], 0 }

// SkipTo passes the keys that come before a final part of the span. Beyond the present proposal, it
// takes no time for them.
func (it *Iterator) SkipTo(rest keyspan.Span) {
	for it.next < len(it.entries) && !rest.Contains(it.entries[it.next].Key) {
		it.next++
	}
	g := &it.values
	for it.next == len(it.entries) && g.done < len(it.keys) && !rest.Contains(it.keys[g.done]) {
		g.done++
	}
	if it.next == len(it.entries) && g.done == len(it.keys) && !it.last {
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
	if it.next == len(it.entries) {
		if found, err := it.findEntries(); !found {
			return nil, err
		}
	}
	it.next++
	return &it.entries[it.next-1], nil
}

// findEntries goes on until a round has some entries, or the span has ended.
func (it *Iterator) findEntries() (found bool, err error) {
	var passed crossing
	for proposed := false; it.next == len(it.entries); {
		step := it.round
		if it.values.done == len(it.keys) {
			if it.last {
				return false, nil
			} else if proposed { // and the view had none of those keys
				it.rest = it.snapshot.gaps.cross(&passed, it.keys, it.rest)
			}
			step, proposed = it.propose, true
		}
		if err := it.snapshot.Run(step); err != nil {
			return false, err
		}
	}
	return true, nil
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

// propose finds the next keys that the view may have, and their candidates. One that fails can be
// tried again.
func (it *Iterator) propose() (err error) {
	wasCold := it.values.cold // each second proposal looks again, since a pause can pass for the disk
	it.limit = shortestRound
	if wasCold {
		it.limit = min(max(it.given+proposalLead, coldProposal), longestRound)
	} else if it.given > 0 {
		it.limit = min(it.given+proposalLead, longestRound)
	}
	it.drop()
	s := it.snapshot.state
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	keys, hints, err := it.readTree()
	if err == nil {
		err = it.values.probe(it.snapshot.Reader, keys, hints)
	}
	if err != nil {
		return err
	}
	if wasCold {
		pass.EndProbe()
		it.values.readAhead(it.snapshot.View.segments, 0)
	}
	steps.Add(len(keys))
	it.keys, it.last, it.unusual = keys, len(keys) < it.limit, false
	if !it.last {
		_, it.rest, it.bound = it.rest.Cut(keys[len(keys)-1], it.bound)
	}
	return nil
}

// readTree gives a key the hint zero unless its hint is a record of the view. The caller is probing.
func (it *Iterator) readTree() (keys [][]byte, hints []uint64, err error) {
	v := it.snapshot.View
	if err := v.usable(); err != nil {
		return nil, nil, err
	}
	c, current := v.state.catalog.Load(), v.isCurrent()
	var misses, keyBytes int
	it.present.Reset()
	it.hints = it.hints[:0]
	err = c.Tree.Visit(it.rest, func(key []byte, hint uint64) bool {
		// A record that the view holds, and that is still live, was live when the view began.
		if !c.Trusts(wal.Position(hint)) {
			hint, misses = 0, misses+1
		} else if !current && !v.holds(wal.Position(hint)) {
			hint = 0
		}
		copy(it.present.Add(len(key)), key)
		it.hints = append(it.hints, hint)
		keyBytes += len(key)
		if keyBytes > maxProposalBytes {
			it.limit = len(it.hints)
		}
		return len(it.hints) < it.limit
	})
	if misses > 0 {
		c.Hints.NoteMisses(misses)
	}
	if err != nil || current {
		return it.present.Keys, it.hints, err
	}
	return it.withDeleted()
}

// withDeleted merges in the keys that have left the tree since the view began.
func (it *Iterator) withDeleted() (keys [][]byte, hints []uint64, err error) {
	v := it.snapshot.View
	views := &v.state.views
	views.mu.RLock()
	defer views.mu.RUnlock()
	if v.closed.Load() { // and its deleted keys may be gone
		return nil, nil, fault.ErrClosed
	} else if views.deleted.keys.Len() == 0 {
		return it.present.Keys, it.hints, nil
	}
	it.merged = views.deleted.merge(it.merged[:0], it.present.Keys, it.rest, it.limit, v.serial)
	// The application is given these keys, and must not reach those that other views share.
	it.copies.Reset()
	it.mergedHints = it.mergedHints[:0]
	taken := 0 // of the present keys
	for _, key := range it.merged {
		copy(it.copies.Add(len(key)), key)
		var hint uint64
		if taken < len(it.hints) && bytes.Equal(key, it.present.Keys[taken]) {
			hint, taken = it.hints[taken], taken+1
		}
		it.mergedHints = append(it.mergedHints, hint)
	}
	return it.copies.Keys, it.mergedHints, nil
}

// round makes entries of those of the next keys that the view has, perhaps none. It stops before a
// damaged key, which the next round meets again. One that fails can be tried again.
func (it *Iterator) round() error {
	g := &it.values
	first := g.done
	it.entries, it.next, g.results = it.entries[:0], 0, g.results[:0]
	err := it.readRecords()
	if err != nil && g.done == first {
		if fault.IsInLog(err) {
			err = &DamagedKey{bytes.Clone(it.keys[first]), err}
		}
		return err
	}
	for i := range g.Len() {
		if value, expires, found := g.Result(i); found {
			it.entries = append(it.entries, Entry{it.keys[first+i], value, expires})
		}
	}
	it.given = min(it.given+g.done-first, roundShare*longestRound)
	return nil
}

func (it *Iterator) readRecords() (err error) {
	rd, limit := it.snapshot.Reader, max(shortestRound, it.given/roundShare)
	pass := rd.state.gate.Enter()
	defer rd.state.leave(&pass, fault.Arm(), &err)
	if err := rd.usable(); err != nil {
		return err
	}
	keys := it.keys[:min(len(it.keys), it.values.done+limit)]
	if it.want != HeadOnly && !it.unusual {
		pass.EndProbe()
		it.readUsual(keys)
		return nil
	}
	return it.values.read(rd, &pass, keys, limit*bytesPerKey, it.want)
}

// readUsual is MultiGet.read for as long as each key has one candidate, which is its live record
// and has a short, plain value. It makes a range a tenth faster.
func (it *Iterator) readUsual(keys [][]byte) {
	g, v := &it.values, it.snapshot.View
	g.values = g.values[:0]
	disk := cold.NewWatch(0)
	if g.done == 0 {
		disk = cold.NewWatch(len(keys))
	}
	var r wal.Record
	for ; g.done < len(keys); g.done++ {
		key, from := keys[g.done], g.limits[g.done]
		if disk.TurnedCold(g.done, 0) && !g.readingAhead {
			g.cold = true
			g.readAhead(v.segments, from)
		}
		if g.prefetched <= from+machine.PrefetchBatch && g.prefetched < len(g.candidates) {
			g.prefetch(v.segments, from)
		}
		it.unusual = g.limits[g.done+1] != from+1 || !v.segments.ReadShort(wal.Position(g.candidates[from]), &r) ||
			r.Kind != wal.Put || r.Compressed || len(r.Value) > shortValue || r.Expires != 0 && r.Expires <= v.now || !bytes.Equal(r.Key, key)
		if it.unusual {
			return
		}
		start := len(g.values)
		g.values, g.lastSize = append(g.values, r.Value...), int(r.Size)
		it.entries = append(it.entries, Entry{key, g.values[start:len(g.values):len(g.values)], r.Expires})
	}
}
