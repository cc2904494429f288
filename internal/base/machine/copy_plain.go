//go:build !amd64 || purego

package machine

// CopyCRC copies src to the front of dst, which it must not overlap, and continues the CRC-32C
// crc over the bytes that it wrote.
func CopyCRC(crc uint32, dst, src []byte) uint32 { return plainCopyCRC(crc, dst[:len(src)], src) }
