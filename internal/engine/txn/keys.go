package txn

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// arena makes copies that last as long as the transaction, with few allocations.
type arena struct{ chunk []byte }

// Chunks double between these sizes, which are untuned.
const (
	smallestChunk = 512
	largestChunk  = 256 << 10
)

func (a *arena) take(size int) []byte {
	if size > largestChunk/4 {
		return make([]byte, size)
	} else if a.chunk == nil || size > cap(a.chunk)-len(a.chunk) {
		a.chunk = make([]byte, 0, max(smallestChunk, size, min(2*cap(a.chunk), largestChunk)))
	}
	start := len(a.chunk)
	a.chunk = a.chunk[:start+size]
	return a.chunk[start : start+size : start+size]
}

// copy keeps nil apart from empty.
func (a *arena) copy(b []byte) []byte {
	if b == nil {
		return nil
	}
	return append(a.take(len(b))[:0], b...)
}

func (a *arena) copySpan(s keyspan.Span) keyspan.Span {
	return keyspan.Span{From: a.copy(s.From), To: a.copy(s.To), Reverse: s.Reverse}
}

// copyKey puts a zero after the copy, for spanOf.
func (a *arena) copyKey(key []byte) []byte {
	return append(append(a.take(len(key) + 1)[:0], key...), 0)[:len(key)]
}

// spanOf returns the span of just one key, which copyKey has made.
func spanOf(key []byte) keyspan.Span { return keyspan.Span{From: key, To: key[:len(key)+1]} }

func (a *arena) reset() { a.chunk = a.chunk[:0] }

// keyTable numbers keys in the order of their arrival. Unlike a map, it allocates nothing for a key.
type keyTable struct {
	keys  [][]byte
	slots []slot // a hash table, at most half full; empty while there are few keys
}

type slot struct {
	hash uint32
	next uint32 // one more than the key's number, or zero in a free slot
}

// fewKeys are compared one by one. The number is untuned.
const fewKeys = 8

// keySeed is independent of the index's function, which may be weak or known.
var keySeed = maphash.MakeSeed()

func hashOf(key []byte) uint32 { return uint32(maphash.Bytes(keySeed, key)) }

func (t *keyTable) find(key []byte) (number int, found bool) {
	if len(t.slots) == 0 {
		number = slices.IndexFunc(t.keys, func(other []byte) bool { return bytes.Equal(other, key) })
		return number, number >= 0
	}
	hash, mask := hashOf(key), uint32(len(t.slots)-1)
	for i := hash & mask; t.slots[i].next != 0; i = (i + 1) & mask {
		if s := t.slots[i]; s.hash == hash && bytes.Equal(t.keys[s.next-1], key) {
			return int(s.next - 1), true
		}
	}
	return 0, false
}

// add keeps a key that the table does not have, and returns its number.
func (t *keyTable) add(key []byte) int {
	t.keys = append(t.keys, key)
	switch {
	case len(t.keys) <= fewKeys:
	case 2*len(t.keys) <= len(t.slots):
		t.insert(len(t.keys) - 1)
	default:
		size := 4 * max(fewKeys, len(t.slots))
		t.slots = slices.Grow(t.slots[:0], size)[:size]
		clear(t.slots)
		for number := range t.keys {
			t.insert(number)
		}
	}
	return len(t.keys) - 1
}

func (t *keyTable) insert(number int) {
	hash, mask := hashOf(t.keys[number]), uint32(len(t.slots)-1)
	i := hash & mask
	for t.slots[i].next != 0 {
		i = (i + 1) & mask
	}
	t.slots[i] = slot{hash, uint32(number + 1)}
}

func (t *keyTable) reset() {
	clear(t.keys)
	t.keys, t.slots = t.keys[:0], t.slots[:0]
}
