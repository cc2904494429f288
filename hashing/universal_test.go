package hashing

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"
)

const vectorR, vectorA, vectorB = 0x0123456789abcdef, 0x1edcba9876543210, 0x0f1e2d3c4b5a6978

func member(r, a, b uint64) *Hasher {
	return &Hasher{method: universalMethod, universal: newUniversal(r, a, b)}
}

func seeded(seed byte) *rand.ChaCha8 { return rand.NewChaCha8([32]byte{seed}) }

func mustNew(t testing.TB, f Function, options ...Option) *Hasher {
	t.Helper()
	h, err := New(f, append(options, WithRandom(seeded(1)))...)
	require.NoError(t, err)
	return h
}

func toBig(v uint64) *big.Int { return new(big.Int).SetUint64(v) }

// referenceCode follows the definition in docs/universal.md, with no shortcut.
func referenceCode(r, a, b uint64, key []byte) uint64 {
	p := toBig(1<<61 - 1)
	x, power := big.NewInt(int64(len(key))), big.NewInt(1)
	for piece := range slices.Chunk(key, 7) {
		bigEndian := slices.Clone(piece)
		slices.Reverse(bigEndian)
		power.Mul(power, toBig(r)).Mod(power, p)
		x.Add(x, new(big.Int).Mul(power, new(big.Int).SetBytes(bigEndian)))
	}
	x.Mod(x, p)
	for again := true; again; again = x.Cmp(p) == 0 {
		x.Xor(x, new(big.Int).Rsh(x, 30)).Mul(x, toBig(0x1f58476d1ce4e5b9)).And(x, p)
		x.Xor(x, new(big.Int).Rsh(x, 27)).Mul(x, toBig(0x14d049bb133111eb)).And(x, p)
		x.Xor(x, new(big.Int).Rsh(x, 31))
	}
	return x.Mul(x, toBig(a)).Add(x, toBig(b)).Mod(x, p).Uint64()
}

// Stores on disk depend on these values.
func TestUniversalVectors(t *testing.T) {
	h := member(vectorR, vectorA, vectorB)
	for length, want := range map[int]uint64{
		0:     0x0f1e2d3c4b5a6978,
		1:     0x07ab5c97c6bd4d23,
		3:     0x09c80bc8b0c60b97,
		4:     0x1a141e5aabab7ebb,
		7:     0x0b33b3198a25f45e,
		8:     0x14b9c4f94d50f2ee,
		14:    0x0f052f300a80ec3b,
		15:    0x129072a746368e6a,
		16:    0x0f403125ee691db1,
		21:    0x00afffa783c3b534,
		22:    0x164986158a726e56,
		64:    0x020dc87108da4a11,
		224:   0x03fb88cef075b94c,
		225:   0x0170f32f17550960,
		4096:  0x1c029bfed42d902b,
		65535: 0x017570a1fb4de933,
	} {
		key := make([]byte, length)
		for i := range key {
			key[i] = byte((i + 1) % 251)
		}
		require.Equal(t, want, h.Code(key), "%d bytes", length)
	}
}

func TestUniversalMatchesReference(t *testing.T) {
	const top = mersenne61 - 1
	source := seeded(2)
	random := rand.New(source)
	members := [][3]uint64{{0, 1, 0}, {1, 1, top}, {top, top, top}, {top - 1, top, 0}}
	for range 4 {
		members = append(members, [3]uint64{random.Uint64N(mersenne61), 1 + random.Uint64N(top), random.Uint64N(mersenne61)})
	}
	for _, s := range members {
		h := member(s[0], s[1], s[2])
		for length := range 2*blockBytes + 30 {
			mixed := make([]byte, length)
			_, _ = source.Read(mixed)
			for _, key := range [][]byte{mixed, make([]byte, length), bytes.Repeat([]byte{0xff}, length)} {
				require.Equal(t, referenceCode(s[0], s[1], s[2], key), h.Code(key), "secrets %x, key %x", s, key)
			}
		}
	}
}

// With r = p-1 and a first piece equal to the length, the sum is a multiple of p.
func TestPolynomialIsFullyReduced(t *testing.T) {
	h := member(mersenne61-1, 1, 0)
	for _, length := range []int{1, 7, 8, 16, 21, 22, 100, 250} {
		key := make([]byte, length)
		key[0] = byte(length)
		require.Zero(t, h.universal.polynomial(key), "%d bytes", length)
		require.Zero(t, h.Code(key), "%d bytes", length)
	}
}

// unmix inverts one round of permute.
func unmix(y uint64) uint64 {
	unshift := func(v uint64, by int) uint64 { return v ^ v>>by ^ v>>(2*by) }
	inverse := func(v uint64) uint64 { return new(big.Int).ModInverse(toBig(v), toBig(1<<61)).Uint64() }
	y = unshift(y, 31) * inverse(permuteSecond) & mersenne61
	y = unshift(y, 27) * inverse(permuteFirst) & mersenne61
	return unshift(y, 30)
}

func TestPermuteIsAPermutation(t *testing.T) {
	random := rand.New(seeded(3))
	for range 1000 {
		x := random.Uint64N(mersenne61)
		require.Equal(t, x, unmix(permute(x)))
	}
	// One x reaches p after a round, and must take the place that p would have had.
	x := unmix(mersenne61)
	require.Less(t, x, uint64(mersenne61))
	require.Less(t, permute(x), uint64(mersenne61))
	require.Equal(t, uint64(mersenne61), unmix(permute(x)))
}

func TestUniversalCollisionRate(t *testing.T) {
	const m, draws = 16, 8000
	pairs := [][2]string{
		{"", "\x00"}, {"a", "a\x00"}, {"listen", "silent"},
		{"1234567abcdefg", "abcdefg1234567"}, {"\x00\x00\x00\x00\x00\x00\x00a", "a"},
	}
	collisions := make([]int, len(pairs))
	source := seeded(4)
	for range draws {
		h, err := New(Universal, WithRandom(source))
		require.NoError(t, err)
		for i, pair := range pairs {
			if h.Bucket(h.Code([]byte(pair[0])), m) == h.Bucket(h.Code([]byte(pair[1])), m) {
				collisions[i]++
			}
		}
	}
	for i, pair := range pairs {
		require.InDelta(t, draws/m, collisions[i], 90, "%q: four standard deviations", pair)
	}
}

// Without permute, some draws put several times the mean in one bucket.
func TestConsecutiveKeysSpreadUnderEveryDraw(t *testing.T) {
	const keys, m = 16384, 1024
	source := seeded(5)
	for draw := range 400 {
		h, err := New(Universal, WithRandom(source))
		require.NoError(t, err)
		var chains [m]int
		var key [8]byte
		for i := range uint64(keys) {
			binary.LittleEndian.PutUint64(key[:], i)
			chains[h.Bucket(h.Code(key[:]), m)]++
		}
		require.Less(t, slices.Max(chains[:]), 45, "draw %d", draw)
	}
}

var sink uint64

func BenchmarkCode(b *testing.B) {
	h := mustNew(b, Universal)
	for _, length := range []int{4, 8, 16, 24, 32, 48, 64, 128, 256, 1024, 4096} {
		key := make([]byte, length)
		_, _ = seeded(6).Read(key)
		b.Run(fmt.Sprintf("bytes=%d/hash=universal", length), func(b *testing.B) {
			b.SetBytes(int64(length))
			for range b.N {
				sink = h.Code(key)
			}
		})
		b.Run(fmt.Sprintf("bytes=%d/hash=xxhash", length), func(b *testing.B) {
			b.SetBytes(int64(length))
			for range b.N {
				sink = xxhash.Sum64(key)
			}
		})
	}
}
