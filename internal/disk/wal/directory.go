package wal

import (
	"math"
	"math/bits"
	"slices"
)

// directory finds the segment of a position. It cuts the range of positions into equal slices,
// and searches only the segments of one slice. A plain binary search of seven steps cost GetMany
// a twentieth of its rate.
type directory struct {
	starts []Position // padded with width+1 that lie past every position
	first  []int32    // for each slice, the last segment that starts at or before it
	base   Position
	shift  uint8
	width  int // the most segments that one slice touches
}

func newDirectory(starts []Position) directory {
	const sliceBits = 9
	span := uint64(starts[len(starts)-1] - starts[0])
	d := directory{base: starts[0], shift: uint8(max(0, bits.Len64(span)-sliceBits))}
	d.first = make([]int32, span>>d.shift+1)
	last := 0
	for i := range d.first {
		from := d.base + Position(i)<<d.shift
		for last+1 < len(starts) && starts[last+1] <= from {
			last++
		}
		d.first[i] = int32(last)
		next, _ := slices.BinarySearch(starts[last:], from+1<<d.shift)
		d.width = max(d.width, next)
	}
	d.starts = append(slices.Clip(starts), slices.Repeat([]Position{math.MaxInt64}, d.width+1)...)
	return d
}

// search returns the last segment that starts at or before a position. Few slices touch more
// than two segments, so its one branch is seldom mispredicted.
func (d *directory) search(at Position) int {
	at = min(max(at, d.base), math.MaxInt64-1)
	i := int(d.first[min(uint64(at-d.base)>>(d.shift&63), uint64(len(d.first)-1))])
	i += int(1 - (at-d.starts[i+1])>>63)
	if at < d.starts[i+1] {
		return i
	}
	for n := d.width; n > 1; {
		half := n / 2
		i += half &^ int(int64(at-d.starts[i+half])>>63)
		n -= half
	}
	return i
}
