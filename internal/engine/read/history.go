package read

import (
	"hash/maphash"

	"github.com/scatterkv/scatter/internal/disk/wal"
)

// visibility says which records a view can see.
type visibility struct {
	serial    uint64                                // views are numbered as they open
	log       interface{ Holds(wal.Position) bool } // the segments then
	end       wal.Position
	unindexed wal.Span
}

// holds reports whether the position had been published when the view was opened.
// Later survivors have positions before its end too, in the gaps.
func (x *visibility) holds(at wal.Position) bool {
	return at < x.end && !x.unindexed.Has(at) && x.log.Holds(at)
}

func (x *visibility) sees(e replacement) bool { return x.serial <= e.lastView && x.holds(e.at) }

// replacement is a record that has left the index.
type replacement struct {
	at       wal.Position
	lastView uint64 // the serial of the last view opened before it did
}

// history has the replacements that open views see, each once however many see it. Those
// of one key stand under consecutive numbers, from its run on.
type history map[run]replacement

// run is the upper bits of a key's hash, under a function of its own: the index's may be
// weak or known.
type run uint64

var runSeed = maphash.MakeSeed()

func runOf(key []byte) run { return run(maphash.Bytes(runSeed, key)) << 24 }

func (h history) end(r run) run {
	for h[r].at != 0 {
		r++
	}
	return r
}

// mayHave is true for every key with an entry.
func (h history) mayHave(key []byte) bool { return h[runOf(key)].at != 0 }

func (h *history) add(key []byte, e replacement) run {
	if *h == nil {
		*h = history{}
	}
	r := runOf(key)
	(*h)[h.end(r)] = e
	return r
}

// prune drops the entries of a run that keep rejects.
func (h history) prune(r run, keep func(replacement) bool) {
	for end := h.end(r); r < end; {
		if keep(h[r]) {
			r++
			continue
		}
		end--
		h[r] = h[end]
		delete(h, end)
	}
}

// appendSeen appends the positions of the key's replaced records that a view sees, and
// now and then another key's.
func (h history) appendSeen(dst []uint64, key []byte, view *visibility) []uint64 {
	if len(h) == 0 {
		return dst
	}
	for r := runOf(key); ; r++ {
		if e := h[r]; e.at == 0 {
			return dst
		} else if view.sees(e) {
			dst = append(dst, uint64(e.at))
		}
	}
}
