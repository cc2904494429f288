package hashing

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	word0    = "\x00\x00\x00\x00\x00\x00\x00\x00"
	word1    = "\x01\x00\x00\x00\x00\x00\x00\x00"
	word9    = "\x09\x00\x00\x00\x00\x00\x00\x00"
	word17   = "\x11\x00\x00\x00\x00\x00\x00\x00"
	wordP    = "\xff\xff\xff\xff\xff\xff\xff\x1f"
	headerU  = "\x01\x09universal\x00"
	headerCW = "\x01\x0dcarter-wegman\x08word-sum"
)

func marshal(t testing.TB, h *Hasher) []byte {
	t.Helper()
	data, err := h.MarshalBinary()
	require.NoError(t, err)
	return data
}

// Stores on disk depend on these bytes.
func TestMarshalVectors(t *testing.T) {
	for want, h := range map[string]*Hasher{
		headerU + word17 + word1 + word9:      member(17, 1, 9),
		headerCW + word17 + word9 + word1:     mustNew(t, CarterWegman, WithPrime(17), WithCoefficients(9, 1)),
		"\x01\x06xxhash\x00":                  mustNew(t, XXHash),
		"\x01\x03sum\x08byte-sum":             mustNew(t, Sum),
		"\x01\x07uniform\x08word-sum" + word0: mustNew(t, Uniform),
		"\x01\x0bxor-folding\x08word-sum":     mustNew(t, XorFolding),
		"\x01\x08division\x07decimal":         mustNew(t, Division, WithEncoding(Decimal)),
	} {
		require.Equal(t, want, string(marshal(t, h)))
	}
}

func TestMarshalRoundTrip(t *testing.T) {
	var decoded Hasher
	for _, h := range everyHasher(t) {
		data := marshal(t, h)
		require.NoError(t, decoded.UnmarshalBinary(data))
		for cut := range data {
			require.Error(t, decoded.UnmarshalBinary(data[:cut]), "%s cut to %d bytes", h, cut)
		}
		require.Error(t, decoded.UnmarshalBinary(append(data, 0)))
		require.True(t, *h == decoded, "%s", h)
	}
	_, err := new(Hasher).MarshalBinary()
	require.Error(t, err)
}

func TestUnmarshalRefuses(t *testing.T) {
	for data, want := range map[string]string{
		"\x02\x06xxhash\x00":              "unknown format version 2",
		"\x01\x03md5\x00":                 `unknown hash function "md5"`,
		"\x01\x05radix\x03hex":            `unknown encoding "hex"`,
		"\x01\x05radix\x00":               "no encoding",
		"\x01\x06xxhash\x07decimal":       "cannot use",
		headerU + wordP + word1 + word1:   "out of range",
		headerU + word1 + word0 + word1:   "out of range",
		headerU + word1 + wordP + word1:   "out of range",
		headerU + word1 + word1 + wordP:   "out of range",
		headerCW + word9 + word1 + word1:  "not prime",
		headerCW + word17 + word0 + word1: "a in [1, 17)",

		"\x01\x1auniversal\x00" + strings.Repeat("SECRET!\x00", 3): "malformed name",
	} {
		require.ErrorContains(t, new(Hasher).UnmarshalBinary([]byte(data)), want, "%q", data)
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	for _, h := range everyHasher(f) {
		f.Add(marshal(f, h), []byte("1234567890"), uint64(1000))
	}
	f.Fuzz(func(t *testing.T, data, key []byte, m uint64) {
		var h Hasher
		if h.UnmarshalBinary(data) != nil {
			return
		}
		require.Equal(t, data, marshal(t, &h))
		m = max(m, 1)
		require.Less(t, h.Bucket(h.Code(key), m), m)
		_, placeErr := h.Place(key, m)
		_, explainErr := h.Explain(key, m)
		require.Equal(t, placeErr, explainErr)
	})
}
