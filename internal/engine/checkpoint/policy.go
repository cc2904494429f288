package checkpoint

// Policy says when to checkpoint. Sizes are in bytes.
type Policy struct {
	MinTail int64 // a shorter tail is no reason for one
	MaxTail int64 // a longer one always is, unless the changed pages are larger still
}

// due holds when the tail is three times the size of the changed pages, so that the index
// adds a third to the bytes written. A long tail slows recovery, so past MaxTail the index may add
// as much again. Changed pages alone are no reason: past the memory limit they spill.
func (p Policy) due(tail, dirty int64) bool {
	return tail >= max(p.MinTail, dirty, min(3*dirty, p.MaxTail))
}

// worthShrinking reports whether enough of the page file is free to move pages forward.
func worthShrinking(size, free int64) bool { return free > size/16 }

// worthShrinkingAtClose asks for more. Shrinking writes once more the pages that the last checkpoint has just written, and frees only
// what the next writer's first checkpoint would reuse. The share is not tuned.
func worthShrinkingAtClose(size, free int64) bool { return free > size/4 }

// idleness finds the pauses between changes, in which a checkpoint costs nobody anything.
type idleness struct{ ticks int }

// tick reports whether to checkpoint.
func (i *idleness) tick(changed bool) bool {
	const ticksUntilIdle = 5
	i.ticks++
	if changed {
		i.ticks = 0
	}
	return i.ticks > 0 && i.ticks%ticksUntilIdle == 0
}
