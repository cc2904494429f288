package read

import (
	"bytes"
	"sync"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// These bound how long one round keeps a writer waiting, and its memory.
const (
	MaxRoundKeys  = 1024
	MaxRoundBytes = 4 << 20
)

// MultiGet copies values out of the mappings, so that callbacks run holding nothing.
type MultiGet struct {
	homes      []hash.Home
	candidates []uint64
	limits     []int // for each key, where its candidates end
	values     []byte
	ends       []int   // for each key done, where its value ends, or absent
	expiries   []int64 // likewise
}

const absent = -1

var multiGets = sync.Pool{New: func() any { return &MultiGet{values: []byte{}} }}

// NewMultiGet returns a gatherer, for one goroutine until Release.
func NewMultiGet() *MultiGet { return multiGets.Get().(*MultiGet) }

// Release gives the gatherer's memory to the next user.
func (g *MultiGet) Release() {
	if cap(g.values) <= 2*MaxRoundBytes {
		clear(g.homes)
		multiGets.Put(g)
	}
}

// Fetch reads the values of a prefix of the keys, as of one moment. In a view the prefix
// is not empty.
func (g *MultiGet) Fetch(s *State, v *View, keys [][]byte) error {
	return g.fetch(s, v, keys, MaxRoundBytes, false)
}

// fetch stops after so many bytes. After an error, the keys before it have been done.
func (g *MultiGet) fetch(s *State, v *View, keys [][]byte, maxBytes int, headsOnly bool) (err error) {
	g.values, g.ends, g.expiries = g.values[:0], g.ends[:0], g.expiries[:0]
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	segments, err := g.probe(s, v, keys)
	if err != nil {
		return err
	}
	now := s.now(v)
	pass.EndProbe()

	var r wal.Record
	var ahead machine.Prefetcher
	from, noted, disk := 0, 0, newColdWatch(len(keys), monotonic)
	for i, key := range keys {
		if disk.turnedCold(i, len(g.values)) {
			g.readAhead(segments, from, int(r.Size))
		}
		for ; noted < min(from+2*machine.PrefetchBatch, len(g.candidates)); noted++ {
			ahead.Add(segments.Address(wal.Position(g.candidates[noted])))
			if noted == len(g.candidates)-1 {
				ahead.Flush()
			}
		}
		candidates := g.candidates[from:g.limits[i]]
		from = g.limits[i]
		verified := !headsOnly && len(candidates) == 1 &&
			segments.Read(wal.Position(candidates[0]), &r) == nil && r.Kind == wal.Put && bytes.Equal(r.Key, key)
		found := verified
		if !verified && len(candidates) > 0 {
			err := catalog.FindRecord(segments, candidates, key, &r)
			if err != nil && v == nil {
				return nil // the first candidate was not enough
			} else if err != nil {
				_, err = s.findAmongAll(&pass, v, key, &r)
			}
			if found = err == nil; !found && err != fault.ErrNotFound {
				return err
			}
		}
		if !found || r.Expires != 0 && r.Expires <= now {
			g.ends, g.expiries = append(g.ends, absent), append(g.expiries, 0)
			continue
		} else if headsOnly {
			r.Value, r.Compressed = nil, false
		} else if !verified {
			if err := catalog.VerifyValue(segments, &r); err != nil {
				return err
			}
		}
		if !r.Compressed {
			g.values = append(g.values, r.Value...)
		} else if g.values, err = s.decompress(v, segments, g.values, &r); err != nil {
			return err
		}
		if g.ends, g.expiries = append(g.ends, len(g.values)), append(g.expiries, r.Expires); len(g.values) > maxBytes {
			break
		}
	}
	return nil
}

// readAhead starts the disk on the candidates from one on, as far as a round can take them.
// It expects them to be like the record that was read last.
func (g *MultiGet) readAhead(segments *wal.Segments, from, lastSize int) {
	const leastSize, mostSize = 128, 16 << 10 // a longer record asks for the rest itself
	size, rest := min(max(lastSize, leastSize), mostSize), g.candidates[from:]
	for _, at := range rest[:min(len(rest), 1+MaxRoundBytes/max(size, lastSize))] {
		segments.WillNeed(wal.Position(at), size)
	}
}

func (g *MultiGet) probe(s *State, v *View, keys [][]byte) (segments *wal.Segments, err error) {
	if err := s.usable(v); err != nil {
		return nil, err
	}
	g.homes = s.catalog.Load().Index().AppendHomes(g.homes[:0], len(keys), func(i int) []byte { return keys[i] })
	g.candidates, g.limits = g.candidates[:0], g.limits[:0]
	disk := newColdWatch(len(keys), monotonic)
	current := v != nil && v.isCurrent()
	for i, key := range keys {
		if disk.turnedCold(i, 0) {
			for _, home := range g.homes[i:] {
				home.WillNeed()
			}
		}
		// Nearly always the first key with the code is the one, and a view has its record.
		first := len(g.candidates)
		g.candidates, err = g.homes[i].AppendCandidates(g.candidates, true)
		if err == nil && v != nil && (len(g.candidates) == first || !current && !v.holds(wal.Position(g.candidates[first]))) {
			g.candidates, err = v.appendCandidates(g.candidates[:first], g.homes[i], key)
		}
		if err != nil {
			return nil, err
		}
		g.limits = append(g.limits, len(g.candidates))
	}
	return s.segments(v), nil
}

// Len returns the length of that prefix.
func (g *MultiGet) Len() int { return len(g.ends) }

// Deliver calls fn for the keys that were present, numbering the keys from first.
func (g *MultiGet) Deliver(first int, fn func(i int, value []byte) error) error {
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
