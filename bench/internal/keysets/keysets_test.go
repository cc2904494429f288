package keysets

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func aimedAt(t *testing.T, victim string, n int, buckets uint64) [][]byte {
	t.Helper()
	i := slices.IndexFunc(All, func(s Set) bool { return s.Victim == victim })
	require.GreaterOrEqual(t, i, 0, "no set against %s", victim)
	keys, err := All[i].Keys(n, buckets)
	require.NoError(t, err)
	require.Len(t, keys, n)
	return keys
}

func outcomes[T comparable](keys [][]byte, f func([]byte) T) int {
	seen := map[T]bool{}
	for _, key := range keys {
		seen[f(key)] = true
	}
	return len(seen)
}

func text(key []byte) string { return string(key) }

func TestKeysAreDistinctAndHaveRandomTwins(t *testing.T) {
	const n = 1500
	for _, s := range All {
		keys, err := s.Keys(n, 8)
		require.NoError(t, err)
		twins := RandomLike(keys)
		require.Equal(t, n, outcomes(keys, text), s.Name)
		require.Equal(t, n, outcomes(twins, text), s.Name)
		require.True(t, slices.EqualFunc(keys, twins, func(a, b []byte) bool { return len(a) == len(b) }), s.Name)
	}
}

func TestEveryFunctionButUniversalHasASetThatFillsOneBucket(t *testing.T) {
	universal, err := hashing.New(hashing.Universal, hashing.WithRandom(rand.NewChaCha8([32]byte{})))
	require.NoError(t, err)
	for _, f := range hashing.Functions()[1:] {
		h, err := hashing.New(f)
		require.NoError(t, err)
		for _, atLeast := range []uint64{6, 96} {
			m := h.TableSize(atLeast)
			keys := aimedAt(t, string(f), 2000, m)
			require.Equal(t, 1, outcomes(keys, func(key []byte) uint64 { return h.Bucket(h.Code(key), m) }), "%s, m = %d", f, m)
			require.EqualValues(t, m, outcomes(keys, func(key []byte) uint64 { return universal.Bucket(universal.Code(key), m) }),
				"universal on the keys against %s", f)
		}
	}
}

func TestXXH64DigestsAreEqual(t *testing.T) {
	require.Equal(t, 1, outcomes(aimedAt(t, string(hashing.XXHash), 20_000, 1), xxhash.Sum64))
}

// murmur3 is MurmurHash3_x86_32 for keys of whole words. The flooding benchmark's
// tests also put the keys into pogreb itself.
func murmur3(key []byte, seed uint32) uint32 {
	h := seed
	for word := range slices.Chunk(key, 4) {
		h ^= bits.RotateLeft32(binary.LittleEndian.Uint32(word)*murmurC1, 15) * murmurC2
		h = bits.RotateLeft32(h, 13)*5 + 0xe6546b64
	}
	h ^= uint32(len(key))
	h = (h ^ h>>16) * 0x85ebca6b
	h = (h ^ h>>13) * 0xc2b2ae35
	return h ^ h>>16
}

func TestMurmur3DigestsAreEqualUnderEverySeed(t *testing.T) {
	require.Equal(t, uint32(0x514e28b7), murmur3(nil, 1))
	require.Equal(t, uint32(0xf55b516b), murmur3([]byte{0x21, 0x43, 0x65, 0x87}, 0))
	require.Equal(t, uint32(0x5a97808a), murmur3([]byte("aaaa"), 0x9747b28c))

	keys := aimedAt(t, Murmur3, 1000, 1)
	for i := range uint32(500) {
		seed := i * 0x9e3779b9
		require.Equal(t, 1, outcomes(keys, func(key []byte) uint32 { return murmur3(key, seed) }), "seed %#x", seed)
	}
}
