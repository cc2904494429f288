package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func TestChanceIsBinomial(t *testing.T) {
	// Four keys in two buckets: 2 * C(4,k) / 16.
	r := newBucketsReport(hashing.Sum, map[int]int64{0: 1, 4: 1})
	require.Len(t, r.Histogram, 5)
	for k, ways := range []float64{1, 4, 6, 4, 1} {
		require.InDelta(t, ways/8, r.Histogram[k].Chance, 1e-9)
	}
	require.Equal(t, []int{4, 0}, r.LongestChains)
}

func TestTheHistogramHasEveryBucket(t *testing.T) {
	for _, lengths := range []map[int]int64{{0: 1}, {7: 1}, {0: 64}, {150: 4096}, {0: 999, 100_000: 1}} {
		r := newBucketsReport(hashing.Sum, lengths)
		var buckets int64
		for _, row := range r.Histogram {
			buckets += row.Buckets
		}
		require.Equal(t, r.Buckets, buckets, lengths)
		require.LessOrEqual(t, len(r.Histogram), 18)
		require.Equal(t, r.Buckets == 1000, r.LongestChains[0] > r.ChanceLimit, lengths)
	}
}
