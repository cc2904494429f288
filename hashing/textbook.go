package hashing

import (
	"math/big"
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

const (
	goldenFraction = 0x9e3779b97f4a7c15 // ⌊2^64 · (√5-1)/2⌋
	largestPrime   = 1<<64 - 59         // of those that fit in 64 bits
)

// fixedCode is Code for every function but Universal.
func (h *Hasher) fixedCode(key []byte) uint64 {
	if h.method == xxhashMethod {
		return xxhash.Sum64(key)
	}
	k, _ := h.encoding.encode(key) // Place reports the error
	switch h.method {
	case sumMethod:
		return k % 256
	case multiplicationMethod:
		return k * goldenFraction
	case carterWegmanMethod:
		hi, lo := mulAdd(0, h.b, h.a, k)
		return bits.Rem64(hi, lo, h.limit)
	}
	return k
}

// fixedBucket is Bucket for every function but Universal.
func (h *Hasher) fixedBucket(code, m uint64) uint64 {
	switch h.method {
	case uniformMethod:
		return scale(code, h.limit, m)
	case multiplicationMethod:
		return scale(code, 0, m)
	case divisionPow2Method:
		return code & (1<<(bits.Len64(m)-1) - 1)
	case midsquareMethod:
		return addressOf(m).middleOfSquare(code) % m
	case foldingMethod, boundaryFoldingMethod:
		var buf [64]uint64
		address := addressOf(m)
		return address.add(address.parts(buf[:0], code, h.method == boundaryFoldingMethod)) % m
	case xorFoldingMethod:
		return binaryAddressOf(m).xorOfParts(code) % m
	case radixMethod:
		hi, lo := inBase11(code)
		return bits.Rem64(hi, lo, m)
	}
	return code % m
}

// scale returns ⌊m·(k mod r)/r⌋, where r = 0 stands for 2^64.
func scale(k, r, m uint64) uint64 {
	if r == 0 {
		hi, _ := bits.Mul64(k, m)
		return hi
	}
	hi, lo := bits.Mul64(k%r, m)
	quotient, _ := bits.Div64(hi, lo, r)
	return quotient
}

// inBase11 returns, in 128 bits, the decimal digits of k read in base 11.
func inBase11(k uint64) (hi, lo uint64) {
	const tenDigits, tenDigitsInBase11 = 10_000_000_000, 25_937_424_601
	half := func(k uint64) (v uint64) {
		for weight := uint64(1); k != 0; k, weight = k/10, weight*11 {
			v += k % 10 * weight
		}
		return v
	}
	return mulAdd(0, half(k%tenDigits), half(k/tenDigits), tenDigitsInBase11)
}

// isPrime is exact: ProbablyPrime makes no mistake below 2^64.
func isPrime(n uint64) bool {
	return new(big.Int).SetUint64(n).ProbablyPrime(0)
}
