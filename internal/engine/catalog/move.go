package catalog

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Swap is a run of slots that a move changes, which is no commit: the log already says what
// they will. Like a plan it is prepared beside the readers, and applied without them.
type Swap struct {
	entries []swapEntry
	homes   []hash.Home
	order   reordering
}

type swapEntry struct {
	copy     wal.Record // the next of the survivors; only the key if the slot is to go
	original version    // none if the key has another record by now
	foreign  bool       // the original has yet to be looked up
}

// Reset empties the swap.
func (s *Swap) Reset() { s.entries = s.entries[:0] }

// Len returns the number of records in the swap.
func (s *Swap) Len() int { return len(s.entries) }

// Key returns the key of record i.
func (s *Swap) Key(i int) []byte { return s.entries[i].copy.Key }

// AddCopy adds the next of the survivors, and where its original is, unless it is a delete.
func (s *Swap) AddCopy(r *wal.Record, original wal.Position, originalSize int32) {
	s.entries = append(s.entries, swapEntry{copy: *r, original: version{original, originalSize, r.Expires != 0}})
}

// AddForeignCopy is AddCopy for a reader, who does not know where the writer took the record
// from. If the key's record lies before the copy, it is the original: any newer one lies after.
func (s *Swap) AddForeignCopy(r *wal.Record) {
	s.entries = append(s.entries, swapEntry{copy: *r, foreign: r.Kind != wal.Delete})
}

// AddExpired adds a record that was left behind although it is live.
func (s *Swap) AddExpired(r *wal.Record) {
	s.entries = append(s.entries, swapEntry{copy: wal.Record{Kind: wal.Delete, Key: r.Key}, original: versionOf(r)})
}

// Prepare readies the pages of the keys that still have their originals.
func (s *Swap) Prepare(c *Catalog) error {
	s.homes = c.index.AppendHomes(s.homes[:0], len(s.entries), s.Key)
	var few [4]uint64
	for i, home := range s.homes {
		original := &s.entries[i].original
		if e := &s.entries[i]; e.foreign {
			ch := change{home: home}
			if err := ch.findOld(c, e.copy.Key); err != nil {
				return err
			} else if ch.old.at < e.copy.Position {
				*original = ch.old
			}
		}
		if original.at == 0 {
			continue
		}
		candidates, err := home.AppendCandidates(few[:0], false)
		if err != nil {
			return err
		} else if !slices.Contains(candidates, uint64(original.at)) {
			*original = version{}
		} else if err := c.index.Prepare(home); err != nil {
			return err
		}
	}
	if c.tree != nil {
		return s.prepareOrder(c)
	}
	return nil
}

// EachReplaced visits the records that the swap will take out of the catalog.
func (s *Swap) EachReplaced(visit func(key []byte, at wal.Position)) {
	for i := range s.entries {
		if e := &s.entries[i]; e.original.at != 0 {
			visit(e.copy.Key, e.original.at)
		}
	}
}

// Apply changes the slots. After an error the catalog is half changed.
func (s *Swap) Apply(c *Catalog) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	// Views count on the whole run from here on, so a rebuild must too.
	if last := &s.entries[len(s.entries)-1].copy; last.Position != 0 {
		c.unindexed.Start = last.Position + wal.Position(last.Size)
	}
	for i := range s.entries {
		e := &s.entries[i]
		if e.copy.Position != 0 {
			c.see(&e.copy)
		}
		if e.original.at != 0 {
			if err := c.replace(s.homes[i], e.original, versionOf(&e.copy)); err != nil {
				return err
			}
		}
		if c.tree != nil && e.removes() {
			if err := s.order.apply(c, i, e.copy.Key, e.original, version{}); err != nil {
				return err
			}
		}
	}
	return nil
}

// ExpectSurvivors follows the log, which has gained a segment whose records are not yet
// the catalog's. Readers must be shut out.
func (c *Catalog) ExpectSurvivors(survivors wal.Span, born wal.Position) {
	if c.FollowLog(); survivors.Start < survivors.End {
		c.unindexed, c.segments.of(survivors.Start).Born = survivors, born
	}
}

// Unindexed returns the survivors that no swap has come to yet.
func (c *Catalog) Unindexed() wal.Span { return c.unindexed }

// dropVacated removes the slots that refer to segments which are gone. Each of those keys
// has been moved, replaced or removed since the checkpoint, so replay restores what is left.
func (c *Catalog) dropVacated() error {
	segments := c.log.Segments()
	return c.index.DeleteIf(func(location uint64) bool { return !segments.Holds(wal.Position(location)) })
}
