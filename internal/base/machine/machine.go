// Package machine holds the store's assembly and pointer arithmetic. Each
// routine in assembly has a plain twin, which other processors and the purego
// build tag select.
package machine

import (
	"hash/crc32"
	"unsafe"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func plainCRC(crc uint32, data []byte) uint32 { return crc32.Update(crc, castagnoli, data) }

// GoroutineHint returns a number that seldom changes for one goroutine and
// usually differs between two: a hash of the address of the stack.
func GoroutineHint() uint32 {
	var local byte
	const smallestStackBits = 11
	return uint32(uint64(uintptr(unsafe.Pointer(&local))>>smallestStackBits) * 0x9E3779B97F4A7C15 >> 32)
}

// OffsetIn returns where address lies in data.
func OffsetIn(data []byte, address uintptr) (offset int64, inside bool) {
	distance := address - uintptr(unsafe.Pointer(unsafe.SliceData(data)))
	return int64(distance), distance < uintptr(len(data))
}

// Cast views bytes, whose start must suit them, as values that hold no pointers.
func Cast[T any](data []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), len(data)/int(unsafe.Sizeof(*new(T))))
}

// AddressOf returns the first byte of a value, for prefetching.
func AddressOf[T any](value *T) *byte { return (*byte)(unsafe.Pointer(value)) }
