package checkpoint

import "github.com/scatterkv/scatter/internal/engine/catalog"

// Policy says when to write frames and checkpoints. The catalog says when to merge.
type Policy struct {
	FrameRecords int64 // so many records call for a frame
	MaxTail      int64 // so many bytes of log call for a checkpoint
}

// Goal is how far a checkpoint is to go. Each merges if that is due anyway.
type Goal int

const (
	// Journalled only makes the journal durable.
	Journalled Goal = iota
	// Settled is for a store that is going to rest. It merges unless the changes are so few that
	// they cost neither a Get nor the next Open much.
	Settled
	// Merged leaves no changes.
	Merged
	// Fitted also makes the files as small as they can be.
	Fitted
)

// settledShare is the share of the keys that Settled leaves changed. It is untuned.
const settledShare = 16

func (g Goal) needsMerge(c *catalog.Catalog) bool {
	backlog := c.Backlog()
	switch {
	case backlog.Due || backlog.Pending:
		return true
	case g == Settled:
		return backlog.Changes > c.Index.Len()/settledShare
	case g == Merged:
		return backlog.Changes > 0
	}
	return g == Fitted && !c.IsFit()
}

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
