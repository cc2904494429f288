package keysets

import (
	"encoding/binary"
	"math/big"
	"math/bits"
	"math/rand/v2"
)

// The constants of the universal family, as docs/universal.md defines it.
const (
	prime         = 1<<61 - 1
	permuteFirst  = 0x1f58476d1ce4e5b9
	permuteSecond = 0x14d049bb133111eb
)

// Secrets are those of one member of the universal family, and make keys with any code.
type Secrets struct{ r, b, undoR, undoA uint64 }

// LearnSecrets works them out from the codes of three keys. It fails if the codes did not
// all come from one member, as may happen during a rehash.
func LearnSecrets(code func(key []byte) uint64) (s Secrets, ok bool) {
	// A key of zeros has its length for x, whatever r is. The key {1} has 1 + r.
	one, two := code([]byte{0}), code([]byte{0, 0})
	a := times(minus(two, one), reciprocal(minus(permute(2), permute(1))))
	s.b, s.undoA = minus(one, times(a, permute(1))), reciprocal(a)
	s.r = minus(s.polynomial(code([]byte{1})), 1)
	s.undoR = reciprocal(s.r)
	const anyCode = 12345
	return s, code(s.Key(anyCode, rand.New(rand.NewPCG(1, 0)))) == anyCode
}

// Key returns one of the many keys of 16 bytes that have a code, which is below 2^61 − 1.
func (s Secrets) Key(code uint64, random *rand.Rand) []byte {
	const length, pieceBits = 16, 56
	sum := times(minus(s.polynomial(code), length), s.undoR) // c₁ + c₂·r
	for {
		c2 := random.Uint64N(1 << pieceBits)
		if c1 := minus(sum, times(c2, s.r)); c1 < 1<<pieceBits {
			key := make([]byte, length)
			binary.LittleEndian.PutUint64(key, c1)
			binary.LittleEndian.PutUint64(key[pieceBits/8:], c2)
			return key
		}
	}
}

// polynomial returns the x of the keys that have a code.
func (s Secrets) polynomial(code uint64) uint64 {
	x := times(minus(code, s.b), s.undoA)
	x = (x ^ x>>31) * inverse(permuteSecond) & prime
	x = (x ^ x>>27 ^ x>>54) * inverse(permuteFirst) & prime
	return x ^ x>>30 ^ x>>60
}

// permute leaves out the second round, which one number in 2^61 needs.
func permute(x uint64) uint64 {
	x = (x ^ x>>30) * permuteFirst & prime
	x = (x ^ x>>27) * permuteSecond & prime
	return x ^ x>>31
}

func minus(a, b uint64) uint64 { return (a + prime - b) % prime }

func times(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return (hi<<3 + lo>>61 + lo&prime) % prime
}

// reciprocal is zero for zero.
func reciprocal(a uint64) uint64 {
	n := new(big.Int).SetUint64(a)
	return n.Exp(n, big.NewInt(prime-2), big.NewInt(prime)).Uint64()
}
