package codec

import (
	"encoding/binary"
	"math"
	"slices"
)

// Searcher compresses more tightly than Dictionary.Compress, and more slowly, into the same format.
// It seeks the cheapest path through a value, whose steps are literals and copies.
//
// S2's own harder searches clear megabytes of tables for each value: on values of 800
// bytes they take 130 µs and 1,400 µs, and compress less tightly than this does in 25.
type Searcher struct {
	dictionary *Dictionary
	window     []byte // the dictionary's text, and then the value
	// latest has, for each hash of four bytes, one more than its last place in the window,
	// and earlier the same for the place before each; or zero.
	latest  [1 << searchBits]int32
	earlier []int32
	steps   []step // for each length of the value's beginning, the last step of its best path
}

type step struct {
	cost   int32 // of the whole path, in bytes
	length int32
	offset int32 // zero for literals
}

const (
	searchBits  = 16
	searchTries = 16 // for each place
	// No copy is sought inside one so long. That costs 1% of the plain size, and is three
	// times as fast.
	longEnough = 8
)

// NewSearcher returns a searcher that compresses with d, which may be nil.
func NewSearcher(d *Dictionary) *Searcher {
	s := &Searcher{dictionary: d, window: slices.Clone(d.Text()), earlier: make([]int32, len(d.Text())+MaxDictionaryValue)}
	for at := 0; at+minCopy <= len(s.window); at++ {
		s.link(at)
	}
	return s
}

func (s *Searcher) head(at int) *int32 {
	return &s.latest[binary.LittleEndian.Uint32(s.window[at:])*0x9E3779B1>>(32-searchBits)]
}

func (s *Searcher) link(at int) {
	head := s.head(at)
	s.earlier[at], *head = *head, int32(at+1)
}

// Compress is Dictionary.Compress.
func (s *Searcher) Compress(dst, value []byte) ([]byte, bool) {
	if len(value) > MaxDictionaryValue {
		return s.dictionary.Compress(dst, value)
	}
	base := len(s.dictionary.Text())
	s.window = append(s.window[:base], value...)
	last := len(s.window) - minCopy
	for at := base; at <= last; at++ {
		s.link(at)
	}
	s.findPath(base)
	for at := last; at >= base; at-- {
		*s.head(at) = s.earlier[at]
	}
	compressed := binary.AppendUvarint(appendID(dst, s.dictionary.ID()), uint64(len(value)))
	return keepIfShorter(s.appendPath(compressed, value), len(dst), len(value))
}

func (s *Searcher) findPath(base int) {
	size := len(s.window) - base
	s.steps = slices.Grow(s.steps[:0], size+1)[:size+1]
	for i := range s.steps {
		s.steps[i].cost = math.MaxInt32
	}
	s.steps[0] = step{}
	for i := 0; i < size; i++ {
		here := s.steps[i]
		literal := step{cost: here.cost + 2, length: 1}
		if i > 0 && here.offset == 0 {
			literal = step{cost: here.cost + 1, length: here.length + 1}
		}
		if literal.cost <= s.steps[i+1].cost {
			s.steps[i+1] = literal
		}
		if i+minCopy <= size {
			if longest := s.tryCopies(base, i); longest >= longEnough {
				i += longest - 1
			}
		}
	}
}

// tryCopies extends the path to i by each copy that starts there, and returns the longest.
func (s *Searcher) tryCopies(base, i int) (longest int) {
	at, cost := base+i, s.steps[i].cost
	rest := s.window[at:]
	longest = minCopy - 1
	for tries, link := searchTries, s.earlier[at]; tries > 0 && link != 0 && longest < len(rest); tries, link = tries-1, s.earlier[link-1] {
		from := int(link - 1)
		if at-from > maxOffset {
			break
		} else if s.window[from+longest] != rest[longest] {
			continue
		}
		source := s.window[from:]
		if from < base {
			source = s.window[from:base] // no copy runs out of the dictionary
		}
		for n := commonPrefix(rest, source); longest < n; {
			longest++
			next := step{cost + copyCost(at-from, longest), int32(longest), int32(at - from)}
			if next.cost < s.steps[i+longest].cost {
				s.steps[i+longest] = next
			}
		}
	}
	return longest
}

func copyCost(offset, length int) int32 {
	if offset <= maxShortOffset && length <= maxShortCopy {
		return 2
	} else if length <= maxCopy {
		return 3
	}
	return 6
}

// appendPath writes the steps as the elements of an S2 block.
func (s *Searcher) appendPath(dst, value []byte) []byte {
	// The path is linked from its end. Move each step to where it begins.
	for at, last := len(value), s.steps[len(value)]; at > 0; {
		at -= int(last.length)
		last, s.steps[at] = s.steps[at], last
	}
	for at := 0; at < len(value); at += int(s.steps[at].length) {
		if next := s.steps[at]; next.offset == 0 {
			dst = appendLiterals(dst, value[at:at+int(next.length)])
		} else {
			dst = appendCopy(dst, int(next.offset), int(next.length))
		}
	}
	return dst
}
