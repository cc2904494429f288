package keysets

import "encoding/binary"

// BloomTwin returns another key with the hash that the Bloom filters of Pebble and Badger
// give a key of 16 bytes, so it passes every filter that the key does. Each salt but zero
// gives a different twin, which has the same first 8 bytes and so sorts nearby.
//
// That hash has no secret. It adds each 4-byte word to its state and then scrambles the
// state, so the last word can make up for a change in the one before.
func BloomTwin(key []byte, salt uint32) []byte {
	const seed, multiplier = 0xbc9f1d34, 0xc6a4a793
	word := func(i int) uint32 { return binary.LittleEndian.Uint32(key[4*i:]) }
	absorb := func(state, word uint32) uint32 {
		state = (state + word) * multiplier
		return state ^ state>>16
	}
	state := absorb(absorb(seed^uint32(len(key))*multiplier, word(0)), word(1))
	third := word(2) ^ salt
	fourth := word(3) + absorb(state, word(2)) - absorb(state, third)
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(key[:8:8], third), fourth)
}
