package machine

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// checkCopyCRC holds both twins to the checksum of the source, and to writing nothing but the copy.
func checkCopyCRC(t *testing.T, seed uint32, src []byte, dstOffset int) {
	const margin = 64
	want := bytes.Repeat([]byte{0xA5}, dstOffset+len(src)+margin)
	got := make([]byte, len(want))
	blank := bytes.Clone(want)
	copy(want[dstOffset:], src)
	for twin, copyCRC := range []func(uint32, []byte, []byte) uint32{CopyCRC, plainCopyCRC} {
		copy(got, blank)
		if copyCRC(seed, got[dstOffset:], src) != plainCRC(seed, src) || !bytes.Equal(got, want) {
			t.Fatalf("twin %d is wrong for %d bytes at %p, copied to %p with the seed %#x", twin, len(src), src, got[dstOffset:], seed)
		}
	}
}

func TestCopyCRCAgreesWithItsPlainTwin(t *testing.T) {
	const alignments, mostBytes = 64, 1 << 20
	data, random := noise(mostBytes+alignments), rand.New(rand.NewPCG(1, 1))
	for dstOffset := range alignments {
		for length := range 1100 { // up to four turns of the loop, with every head and tail
			checkCopyCRC(t, random.Uint32(), data[random.IntN(alignments):][:length], dstOffset)
		}
		for srcOffset := range alignments {
			checkCopyCRC(t, random.Uint32(), data[srcOffset:][:random.IntN(5000)], dstOffset)
		}
		checkCopyCRC(t, random.Uint32(), data[random.IntN(alignments):][:random.IntN(mostBytes)], dstOffset)
	}
}

// BenchmarkCopyCRC takes values of 1 MiB from more memory than a cache holds.
func BenchmarkCopyCRC(b *testing.B) {
	const size, values = 1 << 20, 200
	data, dst := noise(values*size+values), make([]byte, size)
	for name, copyCRC := range map[string]func(uint32, []byte, []byte) uint32{
		"assembly":  CopyCRC,
		"plain":     plainCopyCRC,
		"copy only": func(_ uint32, dst, src []byte) uint32 { return uint32(copy(dst, src)) },
		"two passes": func(crc uint32, dst, src []byte) uint32 {
			defer copy(dst, src)
			return plainCRC(crc, src)
		},
	} {
		b.Run(name, func(b *testing.B) {
			for i := range b.N {
				copyCRC(0, dst, data[i%values*(size+1):][:size])
			}
		})
	}
}
