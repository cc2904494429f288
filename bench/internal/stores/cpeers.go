//go:build cgo && cpeers

package stores

import "C"

import (
	"fmt"
	"unsafe"
)

func chars(b []byte) *C.char { return (*C.char)(unsafe.Pointer(unsafe.SliceData(b))) }

// A flatBatch lays a batch out without pointers, to cross into C in one call.
type flatBatch struct {
	data  []byte  // key, value, key, value, ...
	sizes []C.int // of each
}

func (b *flatBatch) set(keys, values [][]byte) {
	b.data, b.sizes = b.data[:0], b.sizes[:0]
	for i, key := range keys {
		b.data = append(append(b.data, key...), values[i]...)
		b.sizes = append(b.sizes, C.int(len(key)), C.int(len(values[i])))
	}
}

// copiedValue is the result of a Get whose C half copies the value if it fits.
func copiedValue(buf []byte, size C.int) ([]byte, bool, error) {
	if int(size) > cap(buf) {
		return nil, false, fmt.Errorf("a value of %d bytes is longer than any that was written", size)
	}
	return buf[:size], true, nil
}
