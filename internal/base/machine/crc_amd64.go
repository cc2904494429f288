//go:build !purego

package machine

import "golang.org/x/sys/cpu"

// CRC continues the CRC-32C crc over data, as crc32.Update does.
//
// The standard library first steps to an aligned address, on branches that
// cannot be predicted for records at arbitrary offsets; BenchmarkCRC has the
// cost. On long inputs it wins, by running three streams at once.
func CRC(crc uint32, data []byte) uint32 {
	if len(data) < 512 && cpu.X86.HasSSE42 {
		return shortCRC(crc, data)
	}
	return plainCRC(crc, data)
}

//go:noescape
func shortCRC(crc uint32, data []byte) uint32
