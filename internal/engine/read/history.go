package read

import (
	"hash/maphash"
	"slices"
	"sort"

	"github.com/scatterkv/scatter/internal/base/steps"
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

// replacement is a record that has left the index. The views that see it were opened one after
// another: from the first that holds it, to the last.
type replacement struct {
	at       wal.Position
	lastView uint64 // the serial of the last view opened before it left
}

// history has the replacements that open views see, each once however many see it. Most keys have
// only one, which is kept without the key.
type history struct {
	single map[keyHash]replacement
	chains map[string]*chain // of the keys whose hash was taken
	count  int
}

// keyHash is under a function of its own: the index's may be weak or known.
type keyHash uint64

var historySeed = maphash.MakeSeed()

func hashOf(key []byte) keyHash { return keyHash(maphash.Bytes(historySeed, key)) }

// chain is replacements of one key, oldest first.
type chain struct {
	key     string
	entries []replacement
}

// from returns the number of the first entry that a view of that serial may see.
func (c *chain) from(serial uint64) int {
	return sort.Search(len(c.entries), func(i int) bool {
		steps.Add(1)
		return c.entries[i].lastView >= serial
	})
}

// chainEntry names an entry of a chain.
type chainEntry struct {
	key string
	replacement
}

// add notes a replacement as the duty of a view that sees it.
func (h *history) add(key []byte, e replacement, duties *duties) {
	if h.count == 0 {
		h.single = map[keyHash]replacement{}
	}
	h.count++
	hash := hashOf(key)
	if _, taken := h.single[hash]; !taken {
		h.single[hash], duties.single = e, append(duties.single, hash)
		return
	}
	c := h.chains[string(key)]
	if c == nil {
		if h.chains == nil {
			h.chains = map[string]*chain{}
		}
		c = &chain{key: string(key)}
		h.chains[c.key] = c
	}
	c.entries, duties.chained = append(c.entries, e), append(duties.chained, chainEntry{c.key, e})
}

func (h *history) dropSingle(hash keyHash) {
	delete(h.single, hash)
	h.dropped()
}

// dropChained does nothing if the entry has gone.
func (h *history) dropChained(e chainEntry) {
	c := h.chains[e.key]
	if c == nil {
		return
	}
	for i := c.from(e.lastView); i < len(c.entries) && c.entries[i].lastView == e.lastView; i++ {
		if c.entries[i].at == e.at {
			c.entries = without(c.entries, i)
			if len(c.entries) == 0 {
				delete(h.chains, e.key)
			}
			h.dropped()
			return
		}
	}
}

func (h *history) dropped() {
	h.count--
	if h.count == 0 {
		*h = history{} // a map keeps its memory
	}
}

// appendSeen appends the positions of the key's replaced records that a view sees, and
// now and then another key's.
func (h *history) appendSeen(dst []uint64, key []byte, view *visibility) []uint64 {
	if h.count == 0 {
		return dst
	}
	if e, found := h.single[hashOf(key)]; found && view.sees(e) {
		dst = append(dst, uint64(e.at))
	}
	if c := h.chains[string(key)]; c != nil {
		for i := c.from(view.serial); i < len(c.entries) && view.holds(c.entries[i].at); i++ {
			dst = append(dst, uint64(c.entries[i].at))
		}
	}
	return dst
}

// each visits the replacements of the key, and now and then another key's, until told to stop.
func (h *history) each(key []byte, yield func(replacement) bool) {
	if e, found := h.single[hashOf(key)]; found && !yield(e) {
		return
	}
	if c := h.chains[string(key)]; c != nil {
		for _, e := range slices.Backward(c.entries) {
			if !yield(e) {
				return
			}
		}
	}
}

// without removes an element by moving the shorter side, so that either end is quick.
func without[T any](s []T, i int) []T {
	steps.Add(min(i, len(s)-1-i))
	if i >= len(s)/2 {
		return slices.Delete(s, i, i+1)
	}
	copy(s[1:], s[:i])
	clear(s[:1])
	return s[1:]
}
