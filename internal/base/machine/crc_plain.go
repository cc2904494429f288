//go:build !amd64 || purego

package machine

// CRC continues the CRC-32C crc over data, as crc32.Update does.
func CRC(crc uint32, data []byte) uint32 { return plainCRC(crc, data) }
