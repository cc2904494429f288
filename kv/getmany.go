package kv

import (
	"bytes"
	"sync"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/internal/machine"
	"github.com/scatterkv/scatter/wal"
)

// GetMany calls fn, in order, for each of the keys that is present, with its index in
// keys and its value, all as of one moment. It stops at fn's first error and returns
// that. It overlaps the memory misses of the lookups, so for a few dozen keys or more
// it is several times faster than Get.
func (db *DB) GetMany(keys [][]byte, fn func(i int, value []byte) error) error {
	for _, key := range keys {
		if err := checkSizes(key, nil); err != nil {
			return err
		}
	}
	g := gatherers.Get().(*gatherer)
	defer g.release()
	if len(keys) <= maxGatheredKeys {
		err := db.run(func(s *store) error { return g.gather(s, nil, keys) })
		if err != nil {
			return err
		} else if len(g.ends) == len(keys) {
			return g.deliver(0, fn)
		}
	}
	// More than one round takes a view, to be of one moment.
	return db.withView(func(v *view) error {
		for done := 0; done < len(keys); done += len(g.ends) {
			rest := keys[done:min(done+maxGatheredKeys, len(keys))]
			if err := v.store.run(func(s *store) error { return g.gather(s, v, rest) }); err != nil {
				return err
			}
			if err := g.deliver(done, fn); err != nil {
				return err
			}
		}
		return nil
	})
}

// These bound how long one round keeps a writer waiting, and its memory.
const (
	maxGatheredKeys  = 1024
	maxGatheredBytes = 4 << 20
)

// gatherer copies values out of the mappings, so that callbacks run holding nothing.
type gatherer struct {
	homes      []index.Home
	candidates []uint64
	limits     []int // for each key, where its candidates end
	values     []byte
	ends       []int // for each key done, where its value ends, or absent
}

const absent = -1

var gatherers = sync.Pool{New: func() any { return &gatherer{values: []byte{}} }}

func (g *gatherer) release() {
	if cap(g.values) <= 2*maxGatheredBytes {
		clear(g.homes)
		gatherers.Put(g)
	}
}

// gather reads the values of a prefix of the keys, which in a view is not empty.
func (g *gatherer) gather(s *store, v *view, keys [][]byte) (err error) {
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	segments, err := g.probe(s, v, keys)
	if err != nil {
		return err
	}
	now := s.clock(v)
	pass.EndProbe()

	g.values, g.ends = g.values[:0], g.ends[:0]
	var r wal.Record
	var ahead machine.Prefetcher
	from, noted := 0, 0
	for i, key := range keys {
		for ; noted < min(from+2*machine.PrefetchBatch, len(g.candidates)); noted++ {
			ahead.Add(segments.Address(wal.Position(g.candidates[noted])))
			if noted == len(g.candidates)-1 {
				ahead.Flush()
			}
		}
		candidates := g.candidates[from:g.limits[i]]
		from = g.limits[i]
		verified := len(candidates) == 1 &&
			segments.Read(wal.Position(candidates[0]), &r) == nil && r.Kind == wal.Put && bytes.Equal(r.Key, key)
		found := verified
		if !verified && len(candidates) > 0 {
			err := pickRecord(segments, candidates, key, &r)
			if found = err == nil; !found && v == nil {
				return nil // the first candidate was not enough
			} else if !found && err != ErrNotFound {
				return err
			}
		}
		if !found || r.Expires != 0 && r.Expires <= now {
			g.ends = append(g.ends, absent)
			continue
		} else if !verified {
			if err := readValue(segments, &r); err != nil {
				return err
			}
		}
		g.values = append(g.values, r.Value...)
		if g.ends = append(g.ends, len(g.values)); len(g.values) > maxGatheredBytes {
			break
		}
	}
	return nil
}

func (g *gatherer) probe(s *store, v *view, keys [][]byte) (segments *wal.Segments, err error) {
	if err := s.usable(v); err != nil {
		return nil, err
	}
	g.homes = s.catalog.Load().index.AppendHomes(g.homes[:0], len(keys), func(i int) []byte { return keys[i] })
	g.candidates, g.limits = g.candidates[:0], g.limits[:0]
	for i, key := range keys {
		if v == nil {
			g.candidates, err = g.homes[i].AppendCandidates(g.candidates, true)
		} else {
			g.candidates, err = v.appendCandidates(g.candidates, g.homes[i], key)
		}
		if err != nil {
			return nil, err
		}
		g.limits = append(g.limits, len(g.candidates))
	}
	if v != nil {
		return v.segments, nil
	}
	return s.log.Segments(), nil
}

func (g *gatherer) deliver(first int, fn func(i int, value []byte) error) error {
	start := 0
	for i, end := range g.ends {
		if end == absent {
			continue
		}
		if err := fn(first+i, g.values[start:end:end]); err != nil {
			return err
		}
		start = end
	}
	return nil
}
