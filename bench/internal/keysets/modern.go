package keysets

import (
	"encoding/binary"
	"math/bits"
)

// xxh64Collision returns one of 2^64 keys with the same XXH64 digest under seed 0.
//
// For a short key, XXH64 scrambles each 8-byte word and xors it into its state.
// The scrambling can be undone, so after any first word there is a second that
// cancels the state.
func xxh64Collision(r request) []byte {
	const (
		prime1 = 0x9e3779b185ebca87
		prime2 = 0xc2b2ae3d27d4eb4f
		prime4 = 0x85ebca77c2b2ae63
		prime5 = 0x27d4eb2f165667c5
		length = 16
	)
	first := r.Uint64()
	state := (prime5 + length) ^ bits.RotateLeft64(first*prime2, 31)*prime1
	state = bits.RotateLeft64(state, 27)*prime1 + prime4
	second := bits.RotateLeft64(state*inverse(prime1), -31) * inverse(prime2)
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, first), second)
}

const murmurC1, murmurC2 = 0xcc9e2d51, 0x1b873593

// murmur3Collisions makes keys with one MurmurHash3_x86_32 digest under any seed.
//
// The function scrambles each 4-byte word without the seed, xors it into the
// state, rotates that left by 13, multiplies by 5 and adds a constant. Flipping bit
// 18 of a scrambled word thus flips exactly the state's top bit, which flipping the
// top bit of the next scrambled word restores. So every 8 bytes have a twin, and
// j such blocks give 2^j keys.
func murmur3Collisions(r request) (func() []byte, error) {
	undoC1, undoC2 := uint32(inverse(murmurC1)), uint32(inverse(murmurC2))
	block := func(scrambled ...uint32) (b []byte) {
		for _, word := range scrambled {
			b = binary.LittleEndian.AppendUint32(b, bits.RotateLeft32(word*undoC2, -15)*undoC1)
		}
		return b
	}
	twins := make([][2][]byte, bits.Len(uint(r.n-1)))
	for i := range twins {
		first, second := r.Uint32(), r.Uint32()
		twins[i] = [2][]byte{block(first, second), block(first^1<<18, second^1<<31)}
	}
	made := 0
	return func() (key []byte) {
		for i, twin := range twins {
			key = append(key, twin[made>>i&1]...)
		}
		made++
		return key
	}, nil
}
