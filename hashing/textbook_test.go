package hashing

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func placeNumber(t *testing.T, h *Hasher, k, m uint64) uint64 {
	t.Helper()
	bucket, err := h.Place(strconv.AppendUint(nil, k, 10), m)
	require.NoError(t, err)
	return bucket
}

func TestKnownAnswers(t *testing.T) {
	for _, c := range []struct {
		function   Function
		options    []Option
		k, m, want uint64
	}{
		{Uniform, []Option{WithRange(1000)}, 999, 10, 9},
		{Uniform, []Option{WithRange(1000)}, 399, 10, 3},
		{Uniform, nil, 1 << 63, 10, 5},
		{Division, nil, 100, 12, 4},
		{DivisionPow2, nil, 0xabcd, 256, 0xcd},
		{Multiplication, nil, 123456, 10000, 41},
		{Midsquare, nil, 738, 100, 46},
		{Midsquare, nil, 0b1011, 8, 0b110}, // 11 110 01
		{Folding, nil, 187249653, 1000, 89},
		{Folding, nil, 0xf1f2f3, 256, 0xd6},
		{BoundaryFolding, nil, 187249653, 1000, 386},
		{BoundaryFolding, nil, 0x011002, 256, 0x80 + 0x10 + 0x40},
		{XorFolding, nil, 0xf1f2f3, 256, 0xf0},
		{XorFolding, nil, 187249653, 1000, 267}, // 0010110010 1001001100 1111110101 give 0100001011
		{XorFolding, nil, 0b101_011, 5, 1},      // 110, mod 5
		{XorFolding, nil, math.MaxUint64, 256, 0},
		{XorFolding, nil, math.MaxUint64, 1 << 63, 1<<63 - 2},
		{Radix, nil, 5403, 100, 42},
		{Radix, nil, 5403, 10000, 7142},
		{CarterWegman, []Option{WithPrime(17), WithCoefficients(3, 4)}, 8, 6, 5},
	} {
		h := mustNew(t, c.function, append(c.options, WithEncoding(Decimal))...)
		require.Equal(t, c.want, placeNumber(t, h, c.k, c.m), "%s of %d in %d buckets", h, c.k, c.m)
	}
}

func TestXorFoldingShowsItsParts(t *testing.T) {
	steps, err := mustNew(t, XorFolding, WithEncoding(Decimal)).Explain([]byte("187249653"), 1000)
	require.NoError(t, err)
	require.Equal(t, []string{
		"k = decimal(key) = 187249653",
		"parts = 0b0010110010 xor 0b1001001100 xor 0b1111110101",
		"folded = 0b0100001011",
		"bucket = folded mod m = 267",
	}, steps)
}

func TestByteFunctions(t *testing.T) {
	for _, c := range []struct {
		function Function
		key      string
		want     uint64
	}{
		{Sum, "listen", 655 % 256},
		{Sum, "silent", 655 % 256},
		{Xor, "ab", 3},
		{XXHash, "", 0xef46db3751d8e999},
	} {
		bucket, err := mustNew(t, c.function).Place([]byte(c.key), math.MaxUint64)
		require.NoError(t, err)
		require.Equal(t, c.want, bucket, "%s %q", c.function, c.key)
	}
}

func TestDivisionKeepsRunsTogether(t *testing.T) {
	h := mustNew(t, Division, WithEncoding(Decimal))
	for i := range uint64(18) {
		require.Equal(t, 81+i, placeNumber(t, h, 2000+i, 101))
	}
	for i := range uint64(15) {
		require.Equal(t, 78+i, placeNumber(t, h, 3310+i, 101))
	}
}

func TestDivisionByOneLessThanTheRadixIgnoresOrder(t *testing.T) {
	h := mustNew(t, Division, WithEncoding(Radix128))
	rab, bar := h.Code([]byte("rab")), h.Code([]byte("bar"))
	require.Equal(t, h.Bucket(rab, 127), h.Bucket(bar, 127))
	require.NotEqual(t, h.Bucket(rab, 701), h.Bucket(bar, 701))
}

func TestGoldenFraction(t *testing.T) {
	a := new(big.Int).Sqrt(new(big.Int).Lsh(big.NewInt(5), 128)) // 2^64·√5
	a.Sub(a, wide(1, 0)).Rsh(a, 1)
	require.Equal(t, uint64(goldenFraction), a.Uint64())

	// Why it needs all its places: 0.618033 sends the known answer far from 41.
	sixDigits := scale(618033, 1_000_000, math.MaxUint64)
	require.Equal(t, uint64(8820), scale(123456*sixDigits, 0, 10000))
}

func TestCarterWegmanIsUniversalByEnumeration(t *testing.T) {
	const p = 17
	for _, m := range []uint64{2, 3, 6, 16, 17} {
		var joined [p][p]uint64
		for member := range uint64(p * (p - 1)) {
			h := mustNew(t, CarterWegman, WithPrime(p), WithCoefficients(1+member/p, member%p))
			for k := range byte(p) {
				for l := range k {
					if h.Bucket(h.Code([]byte{k}), m) == h.Bucket(h.Code([]byte{l}), m) {
						joined[k][l]++
					}
				}
			}
		}
		for k := range p {
			require.LessOrEqual(t, slices.Max(joined[k][:])*m, uint64(p*(p-1)), "m = %d, k = %d", m, k)
		}
	}
}

// byDigits does the digit-cutting functions on written numerals, as on paper.
func byDigits(f Function, k, m uint64) uint64 {
	base, width := 2, max(toBig(m-1).BitLen(), 1)
	if written := fmt.Sprint(m); f != XorFolding && m > 1 && strings.TrimRight(written, "0") == "1" {
		base, width = 10, len(written)-1
	}
	read := func(digits []byte, base int) *big.Int {
		v, _ := new(big.Int).SetString(string(digits), base)
		return v
	}
	v := new(big.Int)
	switch f {
	case Radix:
		v = read(fmt.Append(nil, k), 11)
	case Midsquare:
		square := v.Mul(toBig(k), toBig(k)).Append(nil, base)
		end := len(square) - max(len(square)-width, 0)/2
		v = read(square[max(end-width, 0):end], base)
	default:
		digits := toBig(k).Text(base)
		digits = strings.Repeat("0", (width-len(digits)%width)%width) + digits
		parts := slices.Collect(slices.Chunk([]byte(digits), width))
		if f == BoundaryFolding && len(parts) > 1 {
			slices.Reverse(parts[0])
			slices.Reverse(parts[len(parts)-1])
		}
		join := v.Add
		if f == XorFolding {
			join = v.Xor
		}
		for _, part := range parts {
			join(v, read(part, base))
		}
		sum := v.Append(nil, base)
		v = read(sum[max(len(sum)-width, 0):], base)
	}
	return v.Mod(v, toBig(m)).Uint64()
}

var awkwardNumbers = []uint64{1, 2, 3, 10, 12, 100, 255, 256, 701, 1000, 1 << 32, 1<<63 - 1, 1 << 63, 1<<63 + 1, 1e19, math.MaxUint64}

func TestDigitFunctionsMatchNumerals(t *testing.T) {
	random := rand.New(seeded(7))
	ks := append([]uint64{0}, awkwardNumbers...)
	for shift := range 128 {
		ks = append(ks, random.Uint64()>>(shift/2))
	}
	for _, f := range []Function{Midsquare, Folding, BoundaryFolding, XorFolding, Radix} {
		h := mustNew(t, f)
		for _, m := range awkwardNumbers {
			for _, k := range ks {
				require.Equal(t, byDigits(f, k, m), h.Bucket(k, m), "%s of %d in %d buckets", f, k, m)
			}
		}
	}
}
