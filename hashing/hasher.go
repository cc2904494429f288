package hashing

import (
	"errors"
	"fmt"
	"io"
	"math/bits"
)

// A Hasher is a hash function with its encoding, parameters and secrets. It is
// immutable and safe for concurrent use. Make one with [New] or
// [Hasher.UnmarshalBinary]; the zero Hasher is not usable.
type Hasher struct {
	method    method
	universal universal

	encoding Encoding // empty if the function reads bytes
	limit    uint64   // k must be below it: Uniform's r, CarterWegman's p; 0 stands for 2^64
	a, b     uint64   // CarterWegman's secrets
}

// Function returns the function that h computes.
func (h *Hasher) Function() Function { return methods[h.method].function }

// Encoding returns how h turns a key into an integer. It is empty for
// [Universal] and [XXHash], which read the key's bytes.
func (h *Hasher) Encoding() Encoding { return h.encoding }

// Keyed reports whether h has secrets, so that another call of [New] would place
// keys differently.
func (h *Hasher) Keyed() bool {
	return h.method == universalMethod || h.method == carterWegmanMethod
}

// Code returns the integer from which [Hasher.Bucket] finds the key's bucket in a
// table of any size. It does not allocate. Every key has a code, also one that
// [Hasher.Place] refuses. The codes of a keyed function give away its secrets.
func (h *Hasher) Code(key []byte) uint64 {
	if h.method != universalMethod {
		return h.fixedCode(key)
	}
	u := &h.universal
	var x uint64
	if n := len(key); n > pieceBytes && n <= commonBytes {
		// The commonest lengths are spelled out here to save a call and the blocks.
		hi, lo, i := uint64(0), uint64(n)<<3, 0 // i stays below 16; masking it spares bounds checks
		for ; len(key) > 3*pieceBytes; key, i = key[2*pieceBytes:], i+2 {
			hi, lo = mulAdd(hi, lo, piece(key), u.powers[i&15])
			hi, lo = mulAdd(hi, lo, piece(key[pieceBytes:]), u.powers[i&15+1])
		}
		c1, c2, c3 := lastPieces(key)
		hi, lo = mulAdd(hi, lo, c1, u.powers[i&15])
		hi, lo = mulAdd(hi, lo, c2, u.powers[i&15+1])
		hi, lo = mulAdd(hi, lo, c3, u.powers[i&15+2])
		x = reduce(fold(hi, lo))
	} else {
		x = u.polynomial(key)
	}
	return u.affine(permute(x))
}

// Bucket returns the bucket, in [0, m), of the key with that code. It accepts any
// code and any m but 0.
func (h *Hasher) Bucket(code, m uint64) uint64 {
	if h.method == universalMethod {
		return code % m
	}
	return h.fixedBucket(code, m)
}

// Place returns the key's bucket among m. Unlike [Hasher.Code] and
// [Hasher.Bucket], it refuses what the function is not defined for: no buckets,
// a key that the encoding cannot read, a k that is not below the range or the
// prime, and [DivisionPow2] with an m that is no power of two.
func (h *Hasher) Place(key []byte, m uint64) (uint64, error) {
	if m == 0 {
		return 0, errors.New("the number of buckets must be at least 1")
	}
	if h.method == divisionPow2Method && m&(m-1) != 0 {
		return 0, fmt.Errorf("%s needs a power of two as the number of buckets, not %d", DivisionPow2, m)
	}
	if h.encoding != "" {
		k, err := h.encoding.Encode(key)
		if err != nil {
			return 0, err
		}
		if h.limit != 0 && k >= h.limit {
			return 0, fmt.Errorf("%s is set up for values below %d, and the key's value is %d", h.Function(), h.limit, k)
		}
	}
	return h.Bucket(h.Code(key), m), nil
}

// TableSize returns the smallest number of buckets, no less than atLeast or 1,
// of the kind that the function calls for: a prime, a power of two, or any. If
// that would not fit in 64 bits, it returns the largest that does.
func (h *Hasher) TableSize(atLeast uint64) uint64 {
	m := max(atLeast, 1)
	switch methods[h.method].sizes {
	case primeSize:
		m = min(m, largestPrime)
		for !isPrime(m) {
			m++
		}
	case powerOfTwoSize:
		m = 1 << min(bits.Len64(m-1), 63)
	}
	return m
}

// String returns the function's name, and its encoding if that is not the
// default. It shows no secret.
func (h Hasher) String() string {
	if h.encoding != methods[h.method].encoding {
		return fmt.Sprintf("%s(%s)", h.Function(), h.encoding)
	}
	return string(h.Function())
}

// Format prints [Hasher.String] under every verb, so that not even %#v shows a secret.
func (h Hasher) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, h.String())
}
