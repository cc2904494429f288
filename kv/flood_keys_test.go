package kv

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// stealHasher reads the secrets as someone with the store's files could.
func stealHasher(t testing.TB, db *DB) (h *hashing.Hasher) {
	require.NoError(t, db.current.Load().Writer.Inspect(func(c *catalog.Catalog) error {
		h = c.Index.Hasher()
		return nil
	}))
	return h
}

// An attack makes n keys of 16 bytes for a universal hasher whose secrets it knows.
type attack func(h *hashing.Hasher, random *rand.Rand, n int) [][]byte

func randomKeys(_ *hashing.Hasher, random *rand.Rand, n int) (keys [][]byte) {
	for range n {
		keys = append(keys, binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, random.Uint64()), random.Uint64()))
	}
	return keys
}

// oneBucket has keys with different codes that share a bucket in tables of up to 512.
func oneBucket(h *hashing.Hasher, random *rand.Rand, n int) [][]byte {
	return keysWhere(h, random, n, func(code uint64) bool { return code%(3*512) == 0 })
}

// oneCode solves c₁ + c₂·r = 0 mod p, so that the keys collide whatever a and b are.
func oneCode(h *hashing.Hasher, random *rand.Rand, n int) (keys [][]byte) {
	const p = 1<<61 - 1
	encoded, _ := h.MarshalBinary()
	r := binary.LittleEndian.Uint64(encoded[len(encoded)-24:])
	for len(keys) < n {
		c2 := random.Uint64() >> 8
		hi, lo := bits.Mul64(c2, r)
		if c1 := p - bits.Rem64(hi, lo, p); c1 < 1<<56 {
			k := make([]byte, 16)
			binary.LittleEndian.PutUint64(k, c1)
			binary.LittleEndian.PutUint64(k[7:], c2)
			keys = append(keys, k)
		}
	}
	return keys
}

// keysWhere tries keys of 16 bytes until n have a code that is wanted.
func keysWhere(h *hashing.Hasher, random *rand.Rand, n int, wanted func(code uint64) bool) (keys [][]byte) {
	k := randomKeys(h, random, 1)[0]
	for i := uint64(0); len(keys) < n; i++ {
		if binary.LittleEndian.PutUint64(k, i); wanted(h.Code(k)) {
			keys = append(keys, slices.Clone(k))
		}
	}
	return keys
}

// startingLine is the cache line of a page where the search for a code begins.
func startingLine(code uint64) uint64 { return code * 0x9E3779B97F4A7C15 >> 58 }
