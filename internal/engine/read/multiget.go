package read

import (
	"sync"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// These bound how long one round keeps a writer waiting, and its memory.
const (
	MaxRoundKeys  = 1024
	MaxRoundBytes = 4 << 20
)

// MultiGet looks up many keys at once, so that their cache misses and disk reads overlap. It
// copies the values out of the mappings, so that callbacks run holding nothing.
type MultiGet struct {
	homes      []hash.Home
	candidates []uint64
	limits     []int // for each key, where its candidates end
	values     []byte
	results    []result // for each key done
}

type result struct {
	start, end      int // of the value
	expires         int64
	found, hasValue bool
}

// shortValue bounds the values that OnDemand reads. It is untuned.
const shortValue = 512

var multiGets = sync.Pool{New: func() any { return &MultiGet{values: []byte{}} }}

// NewMultiGet returns a MultiGet, for one goroutine until Release.
func NewMultiGet() *MultiGet { return multiGets.Get().(*MultiGet) }

// Release gives the memory to the next user.
func (g *MultiGet) Release() {
	if cap(g.values) <= 2*MaxRoundBytes {
		clear(g.homes)
		multiGets.Put(g)
	}
}

// Fetch reads the values of a prefix of the keys, as of one moment. In a view the prefix
// is not empty.
func (g *MultiGet) Fetch(rd Reader, keys [][]byte) error {
	return g.fetch(rd, keys, MaxRoundBytes, WithValue)
}

// fetch stops after so many bytes. After an error, the keys before it have been done.
func (g *MultiGet) fetch(rd Reader, keys [][]byte, maxBytes int, want Part) (err error) {
	g.values, g.results = g.values[:0], g.results[:0]
	pass := rd.state.gate.Enter()
	defer rd.state.leave(&pass, fault.Arm(), &err)
	segments, err := g.probe(rd, keys)
	if err != nil {
		return err
	}
	now, decoder := rd.now(), rd.decoder(segments)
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
		verified, err := pick(segments, candidates, key, want, &r)
		if err != nil && len(candidates) > 0 {
			if rd.view == nil {
				return nil // the first candidate was not enough, and probing again would be of a later moment
			}
			_, err = rd.findAmongAll(&pass, key, &r)
		}
		start, hasValue := len(g.values), want == WithValue
		switch {
		case err == fault.ErrNotFound || err == nil && r.Expires != 0 && r.Expires <= now:
			g.results = append(g.results, result{})
			continue
		case verified:
			g.values, err = decoder.AppendVerified(g.values, &r)
		case err == nil && want == WithValue:
			g.values, err = decoder.AppendValue(g.values, &r)
		case err == nil && want == OnDemand && !r.Compressed && len(r.Value) <= shortValue:
			longer, damage := decoder.AppendValue(g.values, &r)
			g.values, hasValue = longer, damage == nil
		}
		if err != nil {
			return err
		}
		g.results = append(g.results, result{start: start, end: len(g.values), expires: r.Expires, found: true, hasValue: hasValue})
		if len(g.values) > maxBytes {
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

func (g *MultiGet) probe(rd Reader, keys [][]byte) (segments *wal.Segments, err error) {
	if err := rd.usable(); err != nil {
		return nil, err
	} else if rd.hidden() != nil {
		return g.probeEach(rd, keys)
	}
	v := rd.view
	g.homes = rd.state.catalog.Load().Index.AppendHomes(g.homes[:0], len(keys), func(i int) []byte { return keys[i] })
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
	return rd.segments(), nil
}

// Len returns the length of that prefix.
func (g *MultiGet) Len() int { return len(g.results) }

// Result returns what was found for a key of that prefix. The value is nil if it was not read.
func (g *MultiGet) Result(i int) (value []byte, expires int64, found bool) {
	r := &g.results[i]
	if r.hasValue {
		value = g.values[r.start:r.end:r.end]
	}
	return value, r.expires, r.found
}

// Deliver calls fn for the keys that were present, numbering the keys from first.
func (g *MultiGet) Deliver(first int, fn func(i int, value []byte) error) error {
	for i := range g.results {
		r := &g.results[i]
		if !r.found {
			continue
		}
		if err := fn(first+i, g.values[r.start:r.end:r.end]); err != nil {
			return err
		}
	}
	return nil
}
