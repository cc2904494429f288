package wal

// Cursor reads records in the order they were written.
type Cursor struct {
	segments  *Segments
	index     int // of the segment that holds at
	at, end   Position
	requested Position // how far the system has been asked to read ahead
}

// Walk returns a cursor over [from, to). Each must be the position of a record,
// the start of a segment, or a result of End; what has been retired is left out.
func (s *Segments) Walk(from, to Position) *Cursor {
	from = max(from, s.Start())
	return &Cursor{segments: s, index: s.search(from), at: from, end: to}
}

// Position returns how far the cursor has read.
func (c *Cursor) Position() Position { return c.at }

// Next fills r with the next record, verified but for its value, and reports
// whether there was one. Damage stops the cursor, since it hides where the next
// record begins and which key this one held.
func (c *Cursor) Next(r *Record) (bool, error) {
	for {
		seg := c.segments.list[c.index]
		if c.at = max(c.at, seg.start+headerSize); c.at >= c.end {
			return false, nil
		}
		if c.at >= c.requested {
			c.requested = seg.readAhead(c.at, c.end)
		}
		src := seg.data[min(seg.offset(c.at), int64(len(seg.data))):]
		if !r.parse(src, c.at) || !r.headIntact(src, seg.salt) {
			if c.skipUnmappedSeal(src) {
				continue
			}
			return false, seg.damage(c.at, badHead)
		}
		next := c.at + Position(r.Size)
		if r.Kind != seal {
			c.at = next
			return true, nil
		}
		if c.index+1 == len(c.segments.list) || c.segments.starts[c.index+1] != next {
			return false, seg.damage(c.at, "the segment is sealed where no other begins")
		}
		c.index, c.at, c.requested = c.index+1, next, 0
	}
}

// skipUnmappedSeal moves on to the next segment if the seal of this one reaches past its
// mapping, as it does when Resume found no room to extend that.
func (c *Cursor) skipUnmappedSeal(mapped []byte) bool {
	later := c.segments.starts[c.index+1:]
	if len(mapped) >= sealSize || len(later) == 0 || later[0] != c.at+sealSize {
		return false
	}
	c.index, c.at, c.requested = c.index+1, later[0], 0
	return true
}

// readAhead asks for the bytes after at, short of end, and returns the position
// at which to ask again.
func (s *segment) readAhead(at, end Position) Position {
	const window = 2 << 20
	if offset := s.offset(at); offset < int64(len(s.data)) {
		s.mapping.WillNeed(int(offset), int(min(end-at, window)))
	}
	return at + window*3/4
}
