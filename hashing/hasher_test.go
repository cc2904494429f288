package hashing

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// everyHasher returns each function with each encoding that it takes, and some
// with parameters.
func everyHasher(t testing.TB) []*Hasher {
	all := []*Hasher{mustNew(t, Uniform, WithRange(1000)), mustNew(t, CarterWegman, WithPrime(2))}
	for _, f := range Functions() {
		h := mustNew(t, f)
		if h.Encoding() != WordSum {
			all = append(all, h)
			continue
		}
		for _, e := range Encodings() {
			all = append(all, mustNew(t, f, WithEncoding(e)))
		}
	}
	return all
}

func TestParse(t *testing.T) {
	const names = "universal, xxhash, sum, xor, uniform, division, division-pow2, multiplication, " +
		"midsquare, folding, boundary-folding, radix, carter-wegman, xor-folding"
	for _, name := range strings.Split(names, ", ") {
		f, err := Parse(name)
		require.NoError(t, err)
		require.Equal(t, Function(name), mustNew(t, f).Function())
	}
	for _, name := range []string{"", "md5", "Universal"} {
		_, err := Parse(name)
		require.ErrorContains(t, err, "(valid: "+names+")")
	}
}

func TestBucketIsAlwaysInRange(t *testing.T) {
	keys := [][]byte{nil, []byte("not a number"), bytes.Repeat([]byte{0xff}, 65535)}
	for _, h := range everyHasher(t) {
		codes := append([]uint64{0}, awkwardNumbers...)
		for _, key := range keys {
			codes = append(codes, h.Code(key))
		}
		for _, m := range awkwardNumbers {
			for _, code := range codes {
				require.Less(t, h.Bucket(code, m), m, "%s, code %d", h, code)
			}
		}
	}
}

func TestPlacingDoesNotAllocate(t *testing.T) {
	for _, h := range everyHasher(t) {
		require.Zero(t, testing.AllocsPerRun(10, func() {
			key := [40]byte{0: 200, 39: 1} // on the heap if Code lets it escape
			sink = h.Bucket(h.Code(key[:]), 2) + h.Bucket(h.Code(key[:16]), 1000)
		}), "%s", h)
	}
}

func TestKeyedMeansFreshPlacement(t *testing.T) {
	for _, f := range Functions() {
		first, err := New(f)
		require.NoError(t, err)
		second, err := New(f)
		require.NoError(t, err)
		require.Equal(t, first.Keyed(), first.Code([]byte("key")) != second.Code([]byte("key")), "%s", f)
	}
}

func TestTableSize(t *testing.T) {
	for _, c := range []struct {
		function      Function
		atLeast, want uint64
	}{
		{Universal, 0, 1},
		{Universal, 1000, 1000},
		{Division, 0, 2},
		{Division, 700, 701},
		{Division, 4092, 4093},
		{Division, 4093, 4093},
		{Division, math.MaxUint64, 1<<64 - 59},
		{Radix, 90, 97},
		{DivisionPow2, 0, 1},
		{DivisionPow2, 1024, 1024},
		{DivisionPow2, 1025, 2048},
		{DivisionPow2, math.MaxUint64, 1 << 63},
		{Folding, 1000, 1024},
		{XorFolding, 1000, 1024},
	} {
		require.Equal(t, c.want, mustNew(t, c.function).TableSize(c.atLeast), "%+v", c)
	}
}

func TestNewRefuses(t *testing.T) {
	for _, c := range []struct {
		function Function
		options  []Option
		want     string
	}{
		{"", nil, "unknown hash function"},
		{Division, []Option{WithEncoding("hex")}, "unknown encoding"},
		{Universal, []Option{WithEncoding(Decimal)}, "cannot use the decimal encoding"},
		{Sum, []Option{WithEncoding(WordSum)}, "cannot use the word-sum encoding"},
		{Uniform, []Option{WithRange(0)}, "at least 1"},
		{Division, []Option{WithRange(10)}, "not to division"},
		{Division, []Option{WithPrime(11)}, "not to division"},
		{Universal, []Option{WithCoefficients(1, 1)}, "not to universal"},
		{CarterWegman, []Option{WithPrime(0)}, "0 is not prime"},
		{CarterWegman, []Option{WithPrime(1)}, "1 is not prime"},
		{CarterWegman, []Option{WithPrime(561)}, "561 is not prime"},
		{CarterWegman, []Option{WithPrime(17), WithCoefficients(0, 1)}, "a in [1, 17)"},
		{CarterWegman, []Option{WithPrime(17), WithCoefficients(1, 17)}, "b in [0, 17)"},
		{Universal, []Option{WithRandom(strings.NewReader("short"))}, "draw hash secrets"},
		{Universal, []Option{WithRandom(bytes.NewReader(bytes.Repeat([]byte{0xff}, 4096)))}, "not random"},
	} {
		_, err := New(c.function, c.options...)
		require.ErrorContains(t, err, c.want)
	}
}

func TestSecretsCoverTheirRanges(t *testing.T) {
	const p = 5
	seen := map[[2]uint64]int{}
	source := seeded(8)
	for range 200 * p * (p - 1) {
		h, err := New(CarterWegman, WithPrime(p), WithRandom(source))
		require.NoError(t, err)
		seen[[2]uint64{h.a, h.b}]++
	}
	require.Len(t, seen, p*(p-1))
	for coefficients, count := range seen {
		require.InDelta(t, 200, count, 55, "a, b = %d", coefficients)
	}
}

func TestPlaceRefuses(t *testing.T) {
	for _, c := range []struct {
		hasher *Hasher
		key    string
		m      uint64
		want   string
	}{
		{mustNew(t, Universal), "key", 0, "at least 1"},
		{mustNew(t, DivisionPow2), "key", 12, "power of two"},
		{mustNew(t, Division, WithEncoding(Decimal)), "key", 11, "not a number"},
		{mustNew(t, Uniform, WithEncoding(Decimal), WithRange(100)), "100", 10, "below 100"},
		{mustNew(t, CarterWegman, WithEncoding(Decimal), WithPrime(17)), "17", 10, "below 17"},
	} {
		_, err := c.hasher.Place([]byte(c.key), c.m)
		require.ErrorContains(t, err, c.want)
		_, err = c.hasher.Explain([]byte(c.key), c.m)
		require.ErrorContains(t, err, c.want)
	}
}

func TestExplainEndsInTheBucket(t *testing.T) {
	key := []byte("2718281")
	for _, f := range Functions() {
		h := mustNew(t, f)
		steps, err := h.Explain(key, 64)
		require.NoError(t, err)
		require.Greater(t, len(steps), 1, "%s", f)
		require.Regexp(t, fmt.Sprintf(`^bucket = .* = %d$`, h.Bucket(h.Code(key), 64)), steps[len(steps)-1])
	}
}

func TestPrintingShowsNoSecret(t *testing.T) {
	for _, f := range []Function{Universal, CarterWegman} {
		h := mustNew(t, f)
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%d", "%x"} {
			require.Equal(t, string(f), fmt.Sprintf(verb, h))
			require.Equal(t, string(f), fmt.Sprintf(verb, *h))
		}
		encoded, err := json.Marshal(map[string]any{"hasher": h})
		require.NoError(t, err)
		require.JSONEq(t, `{"hasher": {}}`, string(encoded))
	}
	require.Equal(t, "division(decimal)", mustNew(t, Division, WithEncoding(Decimal)).String())
}
