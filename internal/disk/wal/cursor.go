package wal

// Cursor reads records in the order they were written.
type Cursor struct {
	segments  *Segments
	index     int // of the segment that holds at
	at, end   Position
	stop      Position // where that segment's records end; zero until it is entered
	requested Position // how far the system has been asked to read ahead
}

// Walk returns a cursor over [from, to). Each must be the position of a record,
// the start of a segment, in a gap, or a result of End.
func (s *Segments) Walk(from, to Position) *Cursor {
	from = max(from, s.Start())
	return &Cursor{segments: s, index: s.Search(from), at: from, end: to}
}

// Position returns how far the cursor has read.
func (c *Cursor) Position() Position { return c.at }

// In moves the cursor to another list of the log's segments, and keeps its place. It then
// skips the segments that have been retired.
func (c *Cursor) In(segments *Segments) {
	if segments != c.segments {
		*c = *segments.Walk(c.at, c.end)
	}
}

// Next fills r with the next record, verified but for its value, and reports
// whether there was one. Damage stops the cursor, since it hides where the next
// record begins and which key this one held.
func (c *Cursor) Next(r *Record) (bool, error) {
	if c.at >= c.stop && !c.enter() || c.at >= c.end {
		return false, nil
	}
	seg := c.segments.list[c.index]
	if c.at >= c.requested {
		c.requested = seg.readAhead(c.at, min(c.end, c.stop))
	}
	src := seg.written(c.at)
	if !r.Parse(src, c.at) || !r.HeadIntact(src, seg.Salt) {
		return false, seg.damage(c.at, badHead)
	}
	next := c.at + Position(r.Size)
	if r.IsSeal() || next > c.stop {
		return false, seg.damage(c.at, "the segment does not end where the manifest says")
	}
	c.at = next
	return true, nil
}

// SkipDamage moves from the damage that stopped Next to the next record whose head is
// intact, or to the end of the segment. The records in between are unknown.
func (c *Cursor) SkipDamage() {
	seg := c.segments.list[c.index]
	end := min(c.end, c.stop)
	var r Record
	for c.at++; c.at < end && len(seg.written(c.at)) > 0; c.at++ {
		if src := seg.written(c.at); r.Parse(src, c.at) && r.HeadIntact(src, seg.Salt) {
			return
		}
	}
	c.at = end
}

// enter moves on to the next position that a segment has a record at, if there is one.
func (c *Cursor) enter() bool {
	for ; ; c.index++ {
		seg := c.segments.list[c.index]
		c.at, c.stop, c.requested = max(c.at, seg.Start+headerSize), seg.ending().End, 0
		if c.at < c.stop {
			return true
		} else if c.index == len(c.segments.list)-1 {
			return false
		}
	}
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
