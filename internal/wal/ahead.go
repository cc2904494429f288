package wal

// WillNeed asks the system to read so many bytes from a position, and does not wait for it.
func (s *Segments) WillNeed(at Position, size int) {
	if seg, src := s.from(at); len(src) > 0 {
		seg.mapping.WillNeed(int(seg.offset(at)), size)
	}
}
