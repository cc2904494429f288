package checkpoint

// Policy says when to checkpoint. Sizes are in bytes.
type Policy struct {
	MinTail int64 // a shorter tail is no reason for one
	MaxTail int64 // a longer tail, or more changed pages, always is
}

// due holds when the tail is twice the size of the changed pages, so that the index adds
// half to the bytes written.
func (p Policy) due(tail, dirty int64) bool {
	return tail >= min(max(2*dirty, p.MinTail), p.MaxTail) || dirty >= p.MaxTail
}

// overdue holds when changed pages are piling up in memory.
func (p Policy) overdue(dirty int64) bool { return dirty >= 2*p.MaxTail }

// idleness finds the pauses between writes, in which a checkpoint costs nobody anything.
type idleness struct {
	seen  uint64
	ticks int
}

// tick is given a number that each write changes, and reports whether to checkpoint.
func (i *idleness) tick(progress uint64) bool {
	const ticksUntilIdle = 5
	if i.ticks++; progress != i.seen {
		i.seen, i.ticks = progress, 0
	}
	return i.ticks > 0 && i.ticks%ticksUntilIdle == 0
}
