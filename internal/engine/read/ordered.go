package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// OrderedRecordIterator is a LiveRecordIterator of the present that goes in the order of the keys.
// The store must be ordered.
type OrderedRecordIterator struct {
	state *State
	rest  keyspan.Span
	bound []byte // the memory of rest
	done  bool

	keys       keyspan.List
	homes      []hash.Home
	candidates []uint64
	limits     []int // where each key's candidates end
	live       []wal.Record
}

// OrderedRecords begins at the first key.
func (s *State) OrderedRecords() *OrderedRecordIterator { return &OrderedRecordIterator{state: s} }

// Done reports whether the walk has ended.
func (it *OrderedRecordIterator) Done() bool { return it.done }

// Step gives use the next few live records, their values unverified, and the segments that they are
// in. Use must take no lock. It returns how many it has taken, and the others come again.
func (it *OrderedRecordIterator) Step(use func(*wal.Segments, []wal.Record) (taken int, err error)) (err error) {
	const keysPerStep = 128
	s := it.state
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	if err := s.Present().usable(); err != nil {
		return err
	}
	c, segments := s.catalog.Load(), s.log.Segments()
	if err := c.Tree.Read(&it.keys, it.rest, keysPerStep); err != nil {
		return err
	} else if err := it.probe(c.Index); err != nil {
		return err
	}
	pass.EndProbe()
	if err := it.readRecords(segments); err != nil {
		return err
	}
	taken, err := use(segments, it.live)
	switch {
	case err != nil:
	case taken < len(it.live):
		it.bound = append(it.bound[:0], it.live[taken].Key...)
		it.rest.From = it.bound
	case len(it.keys.Keys) < keysPerStep:
		it.done = true
	default:
		_, it.rest, it.bound = it.rest.Cut(it.keys.Last(), it.bound)
	}
	return err
}

func (it *OrderedRecordIterator) probe(index *hash.Index) (err error) {
	it.homes = index.AppendHomes(it.homes[:0], len(it.keys.Keys), func(i int) []byte { return it.keys.Keys[i] })
	it.candidates, it.limits = it.candidates[:0], it.limits[:0]
	for _, home := range it.homes {
		if it.candidates, err = home.AppendCandidates(it.candidates, false); err != nil {
			return err
		}
		it.limits = append(it.limits, len(it.candidates))
	}
	return nil
}

func (it *OrderedRecordIterator) readRecords(segments *wal.Segments) error {
	var ahead machine.Prefetcher
	for _, at := range it.candidates {
		ahead.Add(segments.Address(wal.Position(at)))
	}
	ahead.Flush()
	it.live = it.live[:0]
	var r wal.Record
	from := 0
	for i, key := range it.keys.Keys {
		if err := catalog.FindRecord(segments, it.candidates[from:it.limits[i]], key, &r); err == nil {
			it.live = append(it.live, r)
		} else if err != fault.ErrNotFound {
			return err
		}
		from = it.limits[i]
	}
	return nil
}
