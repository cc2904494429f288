package wal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDirectoryAgreesWithABinarySearch(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		starts := []Position{Position(random.IntN(3))}
		for range random.IntN(100) {
			starts = append(starts, starts[len(starts)-1]+1+Position(random.Uint64N(1<<random.IntN(55))))
		}
		d := newDirectory(starts)
		for _, start := range starts {
			for _, at := range []Position{0, start - 1, start, start + 1, start + start/2, math.MaxInt64} {
				after, found := slices.BinarySearch(starts, at)
				if !found {
					after = max(0, after-1)
				}
				require.Equal(t, after, d.search(at), "seed %d, position %d", seed, at)
			}
		}
	}
}
