package machine

// plainCopyCRC checksums each piece of the copy while it is still in the cache.
func plainCopyCRC(crc uint32, dst, src []byte) uint32 {
	const piece = 256 << 10
	for len(src) > 0 {
		n := copy(dst, src[:min(piece, len(src))])
		crc = plainCRC(crc, dst[:n])
		dst, src = dst[n:], src[n:]
	}
	return crc
}
