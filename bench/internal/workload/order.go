package workload

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sort"
)

// Uniform returns the draw-th of an endless series of random numbers below n.
func Uniform(draw, n uint64) uint64 {
	x, _ := bits.Mul64(mix(^draw), n)
	return x
}

// Pick returns the draw-th of an endless series of random loaded indexes.
func (d *Dataset) Pick(draw uint64) uint64 { return Uniform(draw, uint64(d.Keys)) }

// Sorted returns the indexes from first up to Keys in the order of their keys.
func (d *Dataset) Sorted(first int) []uint64 {
	type entry struct {
		prefix uint64 // decides most comparisons without a cache miss
		key    []byte
		index  uint64
	}
	entries := make([]entry, 0, d.Keys-first)
	var key []byte
	for i := uint64(first); i < uint64(d.Keys); i++ {
		var prefix [8]byte
		key = d.AppendKey(key[:0], i)
		copy(prefix[:], key)
		entries = append(entries, entry{binary.BigEndian.Uint64(prefix[:]), bytes.Clone(key), i})
	}
	slices.SortFunc(entries, func(a, b entry) int {
		if a.prefix != b.prefix {
			return cmp.Compare(a.prefix, b.prefix)
		}
		return bytes.Compare(a.key, b.key)
	})
	indexes := make([]uint64, len(entries))
	for i, e := range entries {
		indexes[i] = e.index
	}
	return indexes
}

// ZipfRanks draws count ranks below n, rank r with a weight of 1/(r+1)^0.99 as
// in YCSB. A draw costs about as much as a fast Get, so they are made ahead and
// read back in order.
func ZipfRanks(n, count int) []uint32 {
	cumulative := make([]float64, n)
	total := 0.0
	for rank := range cumulative {
		total += math.Pow(float64(rank+1), -0.99)
		cumulative[rank] = total
	}
	random := rand.New(rand.NewPCG(2, 2))
	ranks := make([]uint32, count)
	for i := range ranks {
		ranks[i] = uint32(sort.SearchFloat64s(cumulative, random.Float64()*total))
	}
	return ranks
}
