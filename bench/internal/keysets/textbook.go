package keysets

import (
	"math/bits"

	"github.com/scatterkv/scatter/hashing"
)

const goldenFraction = 0x9e3779b97f4a7c15 // the multiplication method's A, times 2^64

func zeroSum(r request) []byte {
	key := randomBytes(r.Rand, 15)
	var sum byte
	for _, c := range key {
		sum += c
	}
	return append(key, -sum)
}

func zeroXor(r request) []byte {
	key := randomBytes(r.Rand, 15)
	var xor byte
	for _, c := range key {
		xor ^= c
	}
	return append(key, xor)
}

func zeroWordSum(r request) []byte {
	word := r.Uint64()
	return append(integer(word), integer(-word)...)
}

func commonPrefix(r request) []byte { return append([]byte("usr:"), randomBytes(r.Rand, 4)...) }

func multiplesOfBuckets(r request) (func() []byte, error) { return multiplesOf(r.buckets)(r) }

// cancellingParts has every part of a random number twice, one address apart.
func cancellingParts(r request) []byte {
	width := max(bits.Len64(r.buckets-1), 1)
	x := r.Uint64() >> width
	return integer(x<<width ^ x)
}

// sifted needs no insight into the victim, only about as many tries for each key
// as there are buckets. It would work on any function without a secret.
func sifted(r request) (func() []byte, error) {
	h, err := hashing.New(r.victim)
	return func() []byte {
		for {
			// These functions take k itself as the code.
			if k := r.Uint64(); h.Bucket(k, r.buckets) == 0 {
				return integer(k)
			}
		}
	}, err
}

// inverse returns the inverse of an odd number mod 2^64, and so mod every smaller
// power of two. Each step of Newton's method doubles the bits that are right.
func inverse(odd uint64) uint64 {
	x := odd // right in three bits
	for range 5 {
		x *= 2 - odd*x
	}
	return x
}
