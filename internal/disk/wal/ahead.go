package wal

// WillNeed asks the system to read so many bytes from a position, and does not wait for it.
func (s *Segments) WillNeed(at Position, size int) {
	if seg, src := s.from(at); len(src) > 0 {
		seg.mapping.WillNeed(int(seg.offset(at)), size)
	}
}

// longRecord is the size from which a record is worth a system call to read it ahead,
// rather than a fault for each page.
const longRecord = 32 << 10

func (s *segment) willNeed(r *Record) { s.mapping.WillNeed(int(s.offset(r.Position)), int(r.Size)) }
