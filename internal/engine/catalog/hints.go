package catalog

import (
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/index/tree"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Hints says which of the tree's hints can be trusted. A hint is the position that a key's record
// had when the key was inserted, or when a merge last refreshed the hints. It spares a range the
// lookup. An overwrite leaves the tree alone, and only notes here that a record has died.
//
// Each refresh begins an era. A segment's stats keep the last era in which one of its records died,
// and are stored with the catalog. Which records those were is known only in memory, so after a
// restart no hint into such a segment is trusted until the next refresh.
type Hints struct {
	made      era // of the hints in the tree
	current   era // later than made while a merge refreshes them
	lastDeath era
	bytes     int64        // of the dead bits
	misses    atomic.Int64 // hints that ranges could not trust, in the current era
}

type era uint64

// deadBits has a bit for each cell of a segment, which says that a record that begins there has
// died. The nil deadBits knows nothing, so every bit counts as set.
type deadBits struct{ words []uint64 }

const cellSize, cellsPerWord = 64, 64

func (b *deadBits) has(offset wal.Position) bool {
	cell := uint64(offset) / cellSize
	return b == nil || cell/cellsPerWord < uint64(len(b.words)) && b.words[cell/cellsPerWord]&(1<<(cell%cellsPerWord)) != 0
}

func (b *deadBits) size() int64 {
	if b == nil {
		return 0
	}
	return 8 * int64(cap(b.words))
}

// deadBitsShare is the most of the memory for changes that the bits may take. It is untuned.
const deadBitsShare = 8

// set returns the bits with one more set, or nil if they have outgrown their memory.
func (h *Hints) set(b *deadBits, offset wal.Position, budget *memory.Budget) *deadBits {
	if b == nil {
		return nil
	}
	cell := uint64(offset) / cellSize
	if missing := int(cell/cellsPerWord) + 1 - len(b.words); missing > 0 {
		before := b.size()
		b.words = append(b.words, make([]uint64, missing)...)
		h.count(b.size()-before, budget)
		if h.bytes > budget.TableLimit()/deadBitsShare {
			h.count(-b.size(), budget)
			return nil
		}
	}
	b.words[cell/cellsPerWord] |= 1 << (cell % cellsPerWord)
	return b
}

func (h *Hints) count(bytes int64, budget *memory.Budget) {
	h.bytes += bytes
	budget.Count(bytes)
}

// noteDeath is told of each record that leaves the index of an ordered store.
func (h *Hints) noteDeath(s *SegmentStats, at wal.Position, budget *memory.Budget) {
	if s.lastDeath < h.made {
		s.dead = new(deadBits)
	}
	s.dead = h.set(s.dead, at-s.Records.Start, budget)
	if h.current != h.made {
		if s.lastDeath < h.current {
			s.deadInRefresh = new(deadBits)
		}
		s.deadInRefresh = h.set(s.deadInRefresh, at-s.Records.Start, budget)
	}
	s.lastDeath, h.lastDeath = max(s.lastDeath, h.current), max(h.lastDeath, h.current)
}

// beginRefresh marks the moment whose live records the new hints will name.
func (h *Hints) beginRefresh() {
	h.current = max(h.current, h.lastDeath) + 1
	h.misses.Store(0)
}

// finishRefresh needs the readers shut out.
func (h *Hints) finishRefresh(t *SegmentTable, budget *memory.Budget) {
	h.made = h.current
	h.misses.Store(0)
	for i := range t.stats {
		s := &t.stats[i]
		h.count(-s.dead.size(), budget)
		s.dead, s.deadInRefresh = s.deadInRefresh, nil
	}
}

// areExact reports whether no record has died since the hints were made.
func (h *Hints) areExact() bool { return h.lastDeath < h.made }

// NoteMisses is told how many hints a range could not trust. Anyone may call it.
func (h *Hints) NoteMisses(hints int) { h.misses.Add(int64(hints)) }

// Trusts reports whether a hint is the position of a live record. Under a weak hash function that
// may be another key's. Readers may call it.
func (c *Catalog) Trusts(hint wal.Position) bool {
	return c.Hints.areExact() || c.hasNotDied(hint)
}

func (c *Catalog) hasNotDied(hint wal.Position) bool {
	s := c.Segments.Of(hint)
	return s.Records.Has(hint) && (s.lastDeath < c.Hints.made || !s.dead.has(hint-s.Records.Start))
}

// isRefreshDue holds once the lookups that stale hints have caused are about as many as those of a refresh.
func (c *Catalog) isRefreshDue() bool {
	const fixedCostShare = 4 // of MinChanges
	return c.merge == nil && uint64(c.Hints.misses.Load()) > max(c.Index.Len(), c.Config.MinChanges/fixedCostShare)
}

// StartTree gives the catalog an empty tree, for the caller to fill with exact hints.
func (c *Catalog) StartTree() {
	c.Journal.Break()
	c.Tree = tree.New(c.Config.Files)
	c.Hints.beginRefresh()
	c.Hints.finishRefresh(&c.Segments, c.Config.Files.Memory)
}
