package codec

import "encoding/binary"

// An S2 block is the plain length, and then elements: literals and copies. A copy from before
// the beginning is from the end of the dictionary, and does not run out of that.
const (
	minCopy = 4
	// A copy takes two bytes within these limits, and otherwise three.
	maxShortOffset, maxShortCopy = 1<<11 - 1, 11
	maxOffset, maxCopy           = 1<<16 - 1, 64
)

// The low bits of an element's first byte.
const tagLiterals, tagShortCopy, tagCopy = 0, 1, 2

func appendLiterals(dst, literals []byte) []byte {
	switch n := len(literals) - 1; {
	case n < 60:
		dst = append(dst, byte(n<<2|tagLiterals))
	case n < 1<<8:
		dst = append(dst, 60<<2|tagLiterals, byte(n))
	default:
		dst = append(dst, 61<<2|tagLiterals, byte(n), byte(n>>8))
	}
	return append(dst, literals...)
}

func appendCopy(dst []byte, offset, length int) []byte {
	if offset <= maxShortOffset && length <= maxShortCopy {
		return append(dst, byte(offset>>8<<5|(length-minCopy)<<2|tagShortCopy), byte(offset))
	}
	first := length
	if length > maxCopy {
		first = min(maxCopy, length-minCopy)
	}
	dst = append(dst, byte((first-1)<<2|tagCopy), byte(offset), byte(offset>>8))
	// A short copy with no offset goes on with the last one, and can be of any length.
	switch n := length - first - minCopy; {
	case n < 0:
		return dst
	case n <= 4:
		return append(dst, byte(n<<2|tagShortCopy), 0)
	case n < 4+1<<8:
		return append(dst, 5<<2|tagShortCopy, 0, byte(n-4))
	default:
		return binary.LittleEndian.AppendUint16(append(dst, 6<<2|tagShortCopy, 0), uint16(n-1<<8))
	}
}
