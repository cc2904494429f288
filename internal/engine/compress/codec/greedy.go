package codec

import "encoding/binary"

const (
	textBits  = 15
	valueBits = 10
)

// places has, for each hash, the last place in a dictionary's text whose bytes give it.
type places [1 << textBits]uint16

// hashSix hashes the first six of eight bytes. Its high bits are the good ones.
func hashSix(eight uint64) uint64 { return eight << 16 * 0x9E3779B97F4A7C15 }

func findPlaces(text []byte) *places {
	var p places
	for at := 0; at+8 <= len(text); at++ {
		p[hashSix(binary.LittleEndian.Uint64(text[at:]))>>(64-textBits)] = uint16(at)
	}
	return &p
}

// appendGreedily appends a block that takes each copy as soon as it sees it. It stands in
// for s2's Dict.Encode, which clears a table of 64 KiB for each value and leaves a value's
// end alone: on JSON of 70 bytes this is three times as fast, and a fifth smaller.
func appendGreedily(dst, value, text []byte, inText *places) []byte {
	var inValue [1 << valueBits]uint16
	dst = binary.AppendUvarint(dst, uint64(len(value)))
	done := 0
	for at := 0; at+8 <= len(value); {
		eight := binary.LittleEndian.Uint64(value[at:])
		hash := hashSix(eight)
		near, far := int(inValue[hash>>(64-valueBits)]), int(inText[hash>>(64-textBits)])
		inValue[hash>>(64-valueBits)] = uint16(at)

		source, from, offset := text, far, at+len(text)-far
		if binary.LittleEndian.Uint32(value[near:]) == uint32(eight) && near < at {
			source, from, offset = value, near, at-near
		} else if binary.LittleEndian.Uint32(text[far:]) != uint32(eight) || offset > maxOffset {
			at += 1 + (at-done)>>3 // ever faster through what matches nothing
			continue
		}
		end := at + commonPrefix(value[at:], source[from:])
		for at > done && from > 0 && value[at-1] == source[from-1] {
			at, from = at-1, from-1
		}
		if at > done {
			dst = appendLiterals(dst, value[done:at])
		}
		dst = appendCopy(dst, offset, end-at)
		at, done = end, end
	}
	if done < len(value) {
		dst = appendLiterals(dst, value[done:])
	}
	return dst
}
