package workload

import (
	"math"
	"math/bits"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestZipfFollowsItsWeights(t *testing.T) {
	const n, draws = 1 << 18, 500_000
	for _, exponent := range []float64{0, 0.3, 1, 1.3} {
		var want, got [19]float64 // by the rank's number of bits
		total := 0.0
		for rank := range uint64(n) {
			weight := math.Pow(float64(rank+1), -exponent)
			want[bits.Len64(rank)] += weight
			total += weight
		}
		z := NewZipf(n, exponent)
		for draw := range uint64(draws) {
			got[bits.Len64(z.Rank(draw))]++
		}
		for class := range want {
			assert.InDelta(t, want[class]/total, got[class]/draws, 0.003, "exponent %v, class %d", exponent, class)
		}
	}
	assert.Zero(t, NewZipf(1, 1.2).Rank(7))
}
