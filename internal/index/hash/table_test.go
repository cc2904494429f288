package hash

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func TestHomeIsTheHashersBucket(t *testing.T) {
	hasher, err := hashing.New(hashing.Universal)
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		buckets := 1 + random.Uint64N(1<<random.IntN(36))
		if random.IntN(2) == 0 {
			buckets *= shards
		}
		fast := newTable(hasher, buckets)
		last := math.MaxUint64 / buckets * buckets
		for _, code := range []uint64{0, buckets - 1, buckets, last - 1, last, math.MaxUint64, random.Uint64()} {
			require.Equal(t, hasher.Bucket(code, buckets), fast.bucketOf(fast.pageOf(code)), "%d among %d", code, buckets)
		}
	}
}
