//go:build !purego

package machine

import (
	"hash/crc32"
	"unsafe"

	"golang.org/x/sys/cpu"
)

const (
	cacheLine = 64
	foldBlock = 4 * cacheLine // what one turn of copyAndFold's loop takes
)

var canFold = cpu.X86.HasAVX512F && cpu.X86.HasAVX512VPCLMULQDQ && cpu.X86.HasSSE42

// foldFactors carry the two halves of a 16-byte lane forward by one block. The first half lies
// 64 bits further back, and the product of reflected operands gains 33 bits by itself.
var foldFactors = [2]uint64{powerOfX(8*foldBlock + 64 - 33), powerOfX(8*foldBlock - 33)}

// powerOfX returns x^n modulo the CRC's polynomial, with its bits reflected.
func powerOfX(n int) uint64 {
	power := uint64(1 << 31)
	for range n {
		power = power>>1 ^ power&1*crc32.Castagnoli
	}
	return power
}

// CopyCRC copies src to the front of dst, which it must not overlap, and continues the CRC-32C
// crc over the bytes that it wrote.
//
// With AVX-512 it does both in one loop. In BenchmarkCopyCRC that takes 1.15 times as long as a
// bare copy, where the plain twin takes 2 times, and a checksum before the copy 2.8.
func CopyCRC(crc uint32, dst, src []byte) uint32 {
	dst = dst[:len(src)]
	if !canFold || len(src) < cacheLine+foldBlock {
		return plainCopyCRC(crc, dst, src)
	}
	// The loop takes whole blocks, and stores whole cache lines.
	start := int(-uintptr(unsafe.Pointer(&dst[0])) % cacheLine)
	end := len(src) - (len(src)-start)%foldBlock

	copy(dst[:start], src)
	crc = shortCRC(crc, dst[:start])

	var folded [foldBlock]byte
	copyAndFold(^crc, dst[start:end], src[start:end], &foldFactors, &folded)
	crc = shortCRC(^uint32(0), folded[:]) // from an empty register, since the old one is folded in

	copy(dst[end:], src[end:])
	return shortCRC(crc, dst[end:])
}

// copyAndFold copies one or more whole blocks. It folds them, and the CRC's register before them,
// into one block that leaves the same remainder.
//
//go:noescape
func copyAndFold(register uint32, dst, src []byte, factors *[2]uint64, folded *[foldBlock]byte)
