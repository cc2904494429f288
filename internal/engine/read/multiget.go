package read

import (
	"sync"

	"github.com/scatterkv/scatter/internal/base/cold"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/gate"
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
	unhinted   [][]byte
	homes      []hash.Home
	candidates []uint64
	limits     []int // where each key's candidates begin, and where the last end
	values     []byte
	results    []result // for each key of the last read

	done, prefetched int  // the keys that have been read, and the candidates that are on their way
	lastSize         int  // of a record
	cold             bool // a read since the probe has had to wait for the disk
	readingAhead     bool // the rest of the candidates have been asked for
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
// is not empty. After an error, the keys before it have been done.
func (g *MultiGet) Fetch(rd Reader, keys [][]byte) (err error) {
	g.results = g.results[:0]
	pass := rd.state.gate.Enter()
	defer rd.state.leave(&pass, fault.Arm(), &err)
	if err := g.probe(rd, keys, nil); err != nil {
		return err
	}
	return g.read(rd, &pass, keys, MaxRoundBytes, WithValue)
}

// read goes on with the keys that have been probed, up to the last one given, and stops early after
// so many bytes. The caller is probing. Only the candidates of a view outlast a pass.
func (g *MultiGet) read(rd Reader, pass *gate.Pass, keys [][]byte, maxBytes int, want Part) error {
	segments, now := rd.segments(), rd.now()
	decoder := rd.decoder(segments)
	pass.EndProbe()
	g.values, g.results = g.values[:0], g.results[:0]

	var r wal.Record
	from, disk := g.limits[g.done], cold.NewWatch(len(keys)-g.done)
	for ; g.done < len(keys) && len(g.values) <= maxBytes; g.done++ {
		if disk.TurnedCold(len(g.results), len(g.values)) && !g.readingAhead {
			g.cold = true
			g.readAhead(segments, from)
		}
		if g.prefetched <= from+machine.PrefetchBatch && g.prefetched < len(g.candidates) {
			g.prefetch(segments, from)
		}
		key, candidates := keys[g.done], g.candidates[from:g.limits[g.done+1]]
		from += len(candidates)
		verified, err := pick(segments, candidates, key, want, &r)
		if err != nil && len(candidates) > 0 {
			if rd.view == nil {
				return nil // the first candidate was not enough, and probing again would be of a later moment
			}
			_, err = rd.findAmongAll(pass, key, &r)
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
		g.results, g.lastSize = append(g.results, result{start: start, end: len(g.values), expires: r.Expires, found: true, hasValue: hasValue}), int(r.Size)
	}
	return nil
}

// prefetch starts to load the candidates that follow one, up to two batches of them.
func (g *MultiGet) prefetch(segments *wal.Segments, from int) {
	var ahead machine.Prefetcher
	end := min(from+2*machine.PrefetchBatch, len(g.candidates))
	for _, at := range g.candidates[max(from, g.prefetched):end] {
		ahead.Add(segments.Address(wal.Position(at)))
	}
	ahead.Flush()
	g.prefetched = end
}

// readAhead starts the disk on the candidates from one on, as far as a round can take them.
// It expects them to be like the record that was read last. Neighbours share a request.
func (g *MultiGet) readAhead(segments *wal.Segments, from int) {
	const leastSize, mostSize = 128, 16 << 10 // a longer record asks for the rest itself
	const page = 4096
	size, rest := uint64(min(max(g.lastSize, leastSize), mostSize)), g.candidates[from:]
	rest, g.readingAhead = rest[:min(len(rest), 1+MaxRoundBytes/max(int(size), g.lastSize))], true
	for len(rest) > 0 {
		start, end := rest[0], rest[0]+size
		for rest = rest[1:]; len(rest) > 0 && rest[0]+size+page >= start && rest[0] <= end+page; rest = rest[1:] {
			start, end = min(start, rest[0]), max(end, rest[0]+size)
		}
		segments.WillNeed(wal.Position(start), int(end-start))
	}
}

// probe finds the candidates of the keys. A key with a hint other than zero needs no lookup. The
// hints may be nil. The caller is probing.
func (g *MultiGet) probe(rd Reader, keys [][]byte, hints []uint64) (err error) {
	g.candidates, g.limits = g.candidates[:0], append(g.limits[:0], 0)
	g.done, g.prefetched, g.cold, g.readingAhead = 0, 0, false, false
	if err := rd.usable(); err != nil {
		return err
	} else if rd.hidden() != nil {
		return g.probeEach(rd, keys)
	}
	sought := keys
	if hints != nil {
		g.unhinted = g.unhinted[:0]
		for i, hint := range hints {
			if hint == 0 {
				g.unhinted = append(g.unhinted, keys[i])
			}
		}
		sought = g.unhinted
	}
	g.homes = rd.state.catalog.Load().Index.AppendHomes(g.homes[:0], len(sought), func(i int) []byte { return sought[i] })
	v, homes, disk := rd.view, g.homes, cold.NewWatch(len(sought))
	current := v != nil && v.isCurrent()
	for i, key := range keys {
		first := len(g.candidates)
		if hints != nil && hints[i] != 0 {
			g.candidates, g.limits = append(g.candidates, hints[i]), append(g.limits, first+1)
			continue
		}
		if disk.TurnedCold(len(sought)-len(homes), 0) {
			for _, home := range homes {
				home.WillNeed()
			}
		}
		// Nearly always the first key with the code is the one, and a view has its record.
		g.candidates, err = homes[0].AppendCandidates(g.candidates, true)
		if err == nil && v != nil && (len(g.candidates) == first || !current && !v.holds(wal.Position(g.candidates[first]))) {
			g.candidates, err = v.appendCandidates(g.candidates[:first], homes[0], key)
		}
		if err != nil {
			return err
		}
		homes, g.limits = homes[1:], append(g.limits, len(g.candidates))
	}
	return nil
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
