package tree

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/scatterkv/scatter/internal/base/machine"
)

// block is a node of a tree: keys in order, each with a number.
//
//	count u32 | ends: a u32 for each entry | entries: the key, then the number, a u64
//
// An end is the offset after its entry, counted from the first entry. In a leaf the number is the
// key's hint. In a branch the key is a child's lower bound, except that the first says nothing.
type block []byte

const (
	endSize    = 4
	numberSize = 8
	// blockSize is where a block is full. It is untuned.
	blockSize = 2048
	// leastEntries are in a full block however long their keys, so that branches are a small share.
	leastEntries = 8
)

func newBlock(capacity int) block { return make(block, endSize, capacity) }

func (b block) len() int { return int(binary.LittleEndian.Uint32(b)) }

func (b block) setLen(n int) { binary.LittleEndian.PutUint32(b, uint32(n)) }

// end returns the offset at which entry i begins, counted from the first.
func (b block) end(i int) int {
	if i == 0 {
		return 0
	}
	return int(binary.LittleEndian.Uint32(b[i*endSize:]))
}

func (b block) setEnd(i, end int) { binary.LittleEndian.PutUint32(b[i*endSize:], uint32(end)) }

func (b block) entries() int { return (b.len() + 1) * endSize }

func (b block) at(i int) (key []byte, number uint64) {
	from, to := b.entries()+b.end(i), b.entries()+b.end(i+1)-numberSize
	return b[from:to:to], binary.LittleEndian.Uint64(b[to:])
}

// search returns the number of keys that are less than the key, and whether it is next. The first
// eight bytes settle most comparisons, without a call.
func (b block) search(key []byte) (i int, found bool) {
	var padded [8]byte
	copy(padded[:], key)
	start, entries := binary.BigEndian.Uint64(padded[:]), b[b.entries():]
	for end := b.len(); i < end; {
		middle := int(uint(i+end) / 2)
		entry := entries[b.end(middle):b.end(middle+1)]
		size := len(entry) - numberSize
		other := binary.BigEndian.Uint64(entry) &^ (math.MaxUint64 >> (8 * uint(min(size, 8))))
		less := other < start
		if other == start {
			order := bytes.Compare(entry[:size], key)
			if order == 0 {
				return middle, true
			}
			less = order < 0
		}
		if less {
			i = middle + 1
		} else {
			end = middle
		}
	}
	return i, false
}

// childFor returns the entry of a branch under which the key belongs.
func (b block) childFor(key []byte) int {
	i, found := b.search(key)
	if found {
		return i
	}
	return max(i-1, 0)
}

// insert makes the key entry i.
func (b block) insert(i int, key []byte, number uint64) block {
	n, size, at := b.len(), len(key)+numberSize, b.entries()+b.end(i)
	length := len(b)
	b = slices.Grow(b, endSize+size)[:length+endSize+size]
	copy(b[at+endSize+size:], b[at:length])
	copy(b[(i+2)*endSize:], b[(i+1)*endSize:at])
	copy(b[at+endSize:], key)
	binary.LittleEndian.PutUint64(b[at+endSize+len(key):], number)
	b.setLen(n + 1)
	b.setEnd(i+1, b.end(i)+size)
	for j := i + 2; j <= n+1; j++ {
		b.setEnd(j, b.end(j)+size)
	}
	return b
}

// remove takes out entry i.
func (b block) remove(i int) block {
	n, from, to := b.len(), b.entries()+b.end(i), b.entries()+b.end(i+1)
	for j := i + 1; j < n; j++ {
		b.setEnd(j, b.end(j+1)-(to-from))
	}
	copy(b[n*endSize:], b[(n+1)*endSize:from])
	copy(b[from-endSize:], b[to:])
	b.setLen(n - 1)
	return b[:len(b)-endSize-(to-from)]
}

// part returns a new block of the entries in [from, to).
func (b block) part(from, to int) block {
	const room = blockSize + 256 // spares a block of short keys any growing
	dst := make(block, 0, max(room, (to-from+1)*endSize+b.end(to)-b.end(from)))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(to-from))
	for i := from + 1; i <= to; i++ {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(b.end(i)-b.end(from)))
	}
	return append(dst, b[b.entries():][b.end(from):b.end(to)]...)
}

// truncate keeps the first entries, in place.
func (b block) truncate(n int) block {
	entries := b[b.entries():][:b.end(n)]
	b.setLen(n)
	return b[:b.entries()+copy(b[b.entries():], entries)]
}

// isSound reports whether the block has entries, and all of them lie within it.
func (b block) isSound() bool {
	if len(b) < endSize || b.len() <= 0 || b.len() > len(b)/(endSize+numberSize) || b.end(b.len()) != len(b)-b.entries() {
		return false
	}
	for i := range b.len() {
		if b.end(i+1) < 0 || b.end(i+1)-b.end(i) < numberSize {
			return false
		}
	}
	return true
}

// separator returns the shortest key that is above one key and not above the next.
func separator(below, key []byte) []byte { return key[:min(sharedLength(below, key)+1, len(key))] }

// sharedLength returns the length of the prefix that two keys share.
func sharedLength(a, b []byte) int {
	const stride = 32 // so that keys chosen to share much cost little more than others
	n, most := 0, min(len(a), len(b))
	for n+stride <= most && [stride]byte(a[n:]) == [stride]byte(b[n:]) {
		n += stride
	}
	for n < most && a[n] == b[n] {
		n++
	}
	return n
}

// prefetch starts to load a leaf, so that the cache misses of a search in it are one wait.
func prefetch(leaf []byte) {
	const stride = 3 * 64
	var ahead machine.Prefetcher
	for at := 0; at < min(len(leaf), blockSize); at += stride {
		ahead.Add(&leaf[at])
	}
	ahead.Flush()
}
