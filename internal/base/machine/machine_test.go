package machine

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestCRCAgreesWithItsPlainTwin(t *testing.T) {
	require.Equal(t, uint32(0xE3069283), CRC(0, []byte("123456789")), "the check value of CRC-32C")
	data := noise(700)
	for offset := range 9 {
		for length := range 600 {
			part, seed := data[offset:][:length], uint32(length)*0x9E3779B9
			require.Equal(t, plainCRC(seed, part), CRC(seed, part), "%d bytes at %d", length, offset)
		}
	}
}

func TestOffsetIn(t *testing.T) {
	_, inside := OffsetIn(nil, 0)
	require.False(t, inside)
	_, inside = OffsetIn(noise(10), 1)
	require.False(t, inside)
}

// BenchmarkCRC checksums small records at offsets that follow no pattern.
func BenchmarkCRC(b *testing.B) {
	data := noise(1 << 16)
	for name, crc := range map[string]func(uint32, []byte) uint32{"assembly": CRC, "plain": plainCRC} {
		b.Run(name, func(b *testing.B) {
			var sum uint32
			for i := range b.N {
				sum = crc(sum+uint32(i), data[sum%(1<<15):][:119])
			}
		})
	}
}
