package codec

import (
	"bytes"
	"container/heap"
	"encoding/binary"
	"math/bits"
	"slices"
)

// minSharers is how many values must hold a phrase, whole, before a dictionary may.
const minSharers = 3

// These were tuned on Debian's package list and on the JSON of iso-codes.
const (
	gramSize   = 8 // the bytes that are hashed together, and the shortest phrase
	gramBits   = 17
	maxPhrase  = 256
	maxTries   = 16 // earlier values in which a phrase is sought
	phraseCost = 64 // added to a phrase's size, so that one long phrase beats its pieces
	minScore   = 0.05
)

// train finds the phrases of some values, and takes the best until the text is full. A
// phrase is worth the number of values that hold each of its grams, leaving out the grams
// that the text has already. The best come last, where copies from them are shortest.
func train(data []byte, ends []int32) []byte {
	c := newCorpus(data, ends)
	candidates := c.phrases()
	heap.Init(&candidates)
	var taken [][]byte
	for size := 0; len(candidates) > 0 && candidates[0].score > minScore; {
		best := &candidates[0]
		text := data[best.from:best.to]
		if score := c.score(text); score < best.score { // scores only fall
			best.score = score
			heap.Fix(&candidates, 0)
			continue
		}
		size += len(text)
		if size > MaxText {
			break
		}
		for i := range len(text) - gramSize + 1 {
			c.worth[hashGram(text[i:])] = 0
		}
		taken = append(taken, text)
		heap.Pop(&candidates)
	}
	slices.Reverse(taken)
	return bytes.Join(taken, nil)
}

// corpus is values, one after the other, with an index of their grams.
type corpus struct {
	data []byte
	ends []int32
	// earlier has, for each place, one more than a place with the same hash in the nearest
	// value before its own; or zero. So a chain visits no value twice.
	earlier []int32
	worth   []uint16 // for each hash, the values that hold it, but the first
}

func hashGram(data []byte) uint32 {
	return uint32(binary.LittleEndian.Uint64(data) * 0x9E3779B97F4A7C15 >> (64 - gramBits))
}

func newCorpus(data []byte, ends []int32) *corpus {
	c := &corpus{data, ends, make([]int32, len(data)), make([]uint16, 1<<gramBits)}
	latest := make([]int32, 1<<gramBits)
	var start int32
	for _, end := range ends {
		for at := start; at+gramSize <= end; at++ {
			hash := hashGram(data[at:])
			last := latest[hash]
			if last > start {
				c.earlier[at] = c.earlier[last-1]
				continue
			}
			c.earlier[at], latest[hash] = last, at+1
			if last != 0 && c.worth[hash] < 1<<16-1 {
				c.worth[hash]++
			}
		}
		start = end
	}
	return c
}

// phrases cuts each value into the longest phrases that it shares with earlier ones.
func (c *corpus) phrases() (found ranking) {
	var at int32
	for _, end := range c.ends {
		for at < end {
			size := c.sharedLength(at, end)
			if size < gramSize {
				at++
				continue
			}
			found = append(found, phrase{at, at + size, c.score(c.data[at : at+size])})
			at += size
		}
	}
	return found
}

// sharedLength compares the bytes themselves, so that no collision of hashes can make
// a phrase of what too few values hold.
func (c *corpus) sharedLength(at, end int32) int32 {
	var longest [minSharers - 1]int32 // ascending
	text := c.data[at:min(end, at+maxPhrase)]
	for tries, other := maxTries, c.earlier[at]; tries > 0 && other != 0; tries, other = tries-1, c.earlier[other-1] {
		if n := int32(commonPrefix(text, c.data[other-1:])); n > longest[0] && n >= gramSize {
			value, _ := slices.BinarySearch(c.ends, other)
			longest[0] = max(longest[0], min(n, c.ends[value]-(other-1)))
			slices.Sort(longest[:])
		}
	}
	return longest[0]
}

func commonPrefix(a, b []byte) (n int) {
	for ; n+8 <= len(a) && n+8 <= len(b); n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)/8
		}
	}
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

func (c *corpus) score(text []byte) float32 {
	sum := 0
	for i := range len(text) - gramSize + 1 {
		sum += int(c.worth[hashGram(text[i:])])
	}
	return float32(sum) / float32(len(text)+phraseCost)
}

type phrase struct {
	from, to int32
	score    float32 // when it was last worked out
}

// ranking is a heap with the best phrase first.
type ranking []phrase

func (r ranking) Len() int           { return len(r) }
func (r ranking) Less(i, j int) bool { return r[i].score > r[j].score }
func (r ranking) Swap(i, j int)      { r[i], r[j] = r[j], r[i] }
func (r *ranking) Push(p any)        { *r = append(*r, p.(phrase)) }

func (r *ranking) Pop() any {
	last := (*r)[len(*r)-1]
	*r = (*r)[:len(*r)-1]
	return last
}
