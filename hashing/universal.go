package hashing

import (
	"encoding/binary"
	"math/bits"
)

// The universal family, with p = 2^61-1 and secrets r, a and b:
//
//	x    = len(key) + c₁·r + c₂·r² + … + cₙ·rⁿ  mod p
//	y    = permute(x)
//	code = a·y + b  mod p
//
// The pieces c₁ … cₙ are the key's bytes, seven at a time, little-endian; the
// last may be shorter. docs/universal.md has the proof.
//
// Since 2^61 ≡ 1 (mod p), a number is congruent to its low 61 bits plus the
// rest. Multipliers are kept times 8, which puts that cut on the boundary between
// the two words of a product: see fold. Products are summed in 128 bits and
// reduced once for each block, so the multiplications do not wait for one another.
const (
	mersenne61 = 1<<61 - 1

	pieceBytes  = 7
	pieceMask   = 1<<(8*pieceBytes) - 1
	blockPieces = 32
	blockBytes  = blockPieces * pieceBytes

	// Up to this length Code needs at most 17 powers, so one fold leaves less than 2p.
	commonBytes = 17 * pieceBytes

	// The low 61 bits of the multipliers in SplitMix64's output function.
	permuteFirst  = 0x1f58476d1ce4e5b9
	permuteSecond = 0x14d049bb133111eb
)

// universal is one member of the family. Every field holds 8 times its value.
type universal struct {
	a, b   uint64
	powers [blockPieces]uint64 // r¹ … r³² mod p
}

func newUniversal(r, a, b uint64) universal {
	u := universal{a: a << 3, b: b << 3}
	power := r
	for i := range u.powers {
		u.powers[i] = power << 3
		power = reduce(fold(bits.Mul64(power, r<<3)))
	}
	return u
}

func (u *universal) secrets() (r, a, b uint64) {
	return u.powers[0] >> 3, u.a >> 3, u.b >> 3
}

// fold takes 8·v in 128 bits and returns a number congruent to v, at most hi+p.
func fold(hi, lo uint64) uint64 { return hi + lo>>3 }

// reduce returns v mod p for v < 2p.
func reduce(v uint64) uint64 { return min(v, v-mersenne61) }

// piece returns the first piece of b, which must have a byte after it.
func piece(b []byte) uint64 { return binary.LittleEndian.Uint64(b) & pieceMask }

// lastPieces cuts up a key's last 8 to 21 bytes without branching on their number.
// A load that would pass the end of the key starts earlier instead, and a shift
// drops the extra bytes.
func lastPieces(key []byte) (c1, c2, c3 uint64) {
	last := uint(len(key) - 8)
	second := (last | -(last >> 3)) & 7 // min(last, 7), which would compile to a branch
	return piece(key),
		binary.LittleEndian.Uint64(key[second:]) >> (8 * (pieceBytes - second) & 63) & pieceMask,
		binary.LittleEndian.Uint64(key[last:]) >> (8 * (2*pieceBytes - last))
}

// polynomial returns x for a key of any length.
func (u *universal) polynomial(key []byte) uint64 {
	n := len(key)
	if n <= pieceBytes {
		return reduce(fold(bits.Mul64(shortPiece(key), u.powers[0])) + uint64(n))
	}
	// Horner's rule over blocks, from the last block to the first.
	var x uint64
	for start := int(uint(n-1) / blockBytes * blockBytes); start >= 0; start -= blockBytes {
		hi, lo := bits.Mul64(x, u.powers[blockPieces-1])
		rest, powers := key[start:], u.powers[:]
		for len(rest) > 4*pieceBytes && len(powers) >= 4 {
			hi, lo = mulAdd(hi, lo, piece(rest), powers[0])
			hi, lo = mulAdd(hi, lo, piece(rest[7:15]), powers[1])
			hi, lo = mulAdd(hi, lo, piece(rest[14:22]), powers[2])
			hi, lo = mulAdd(hi, lo, piece(rest[21:29]), powers[3])
			rest, powers = rest[4*pieceBytes:], powers[4:]
		}
		for len(rest) > pieceBytes && len(powers) > 0 {
			hi, lo = mulAdd(hi, lo, piece(rest), powers[0])
			rest, powers = rest[pieceBytes:], powers[1:]
		}
		if len(powers) > 0 {
			last := binary.LittleEndian.Uint64(key[n-8:]) >> (uint(64-8*len(rest)) & 63)
			hi, lo = mulAdd(hi, lo, last, powers[0])
		}
		x = fold(hi, lo)
		x = x>>61 + x&mersenne61
	}
	return reduce(x + uint64(n))
}

// shortPiece returns a key of at most 7 bytes as a little-endian integer. Its
// loads overlap.
func shortPiece(key []byte) uint64 {
	n := uint(len(key))
	if n >= 4 {
		return uint64(binary.LittleEndian.Uint32(key)) | uint64(binary.LittleEndian.Uint32(key[n-4:]))<<(8*(n-4))
	}
	if n == 0 {
		return 0
	}
	return uint64(key[0]) | uint64(key[n/2])<<(8*(n/2)) | uint64(key[n-1])<<(8*(n-1))
}

// permute is a fixed permutation of [0, p). It breaks up arithmetic progressions,
// which the two linear steps around it would keep. Each line is a bijection on 61
// bits; going round again skips the one such value that is not below p.
func permute(x uint64) uint64 {
	for {
		x = (x ^ x>>30) * permuteFirst & mersenne61
		x = (x ^ x>>27) * permuteSecond & mersenne61
		x ^= x >> 31
		if x != mersenne61 {
			return x
		}
	}
}

// affine returns a·y + b mod p.
func (u *universal) affine(y uint64) uint64 {
	return reduce(fold(mulAdd(0, u.b, y, u.a)))
}
