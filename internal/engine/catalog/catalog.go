// Package catalog knows which record of the log is each key's, and the sums of that. It
// is all derived from the log, so it can be rebuilt, and it is what a checkpoint stores.
//
// # Words
//
//   - A record is live while the index refers to it, and dead afterwards.
//   - The end is the position before which the catalog reflects the log.
//   - A plan is a run of records on its way in; replay takes the log through plans.
//   - A swap points slots at the copies that a move has made.
//   - The ledger has an account of each segment.
//   - The order is a tree of the same keys, for a store that asks for one.
//   - A zone is a stretch of the log with records that expire.
//
// # Invariants
//
// The catalog is what replaying the log in the order of its positions would give. A
// checkpoint stays good whatever is cleaned after it: Open drops the slots that point into
// retired segments, and replays from the first record that the ledger has not seen.
//
// # Concurrency
//
// A catalog has no lock. One writer at a time calls it, and shuts out the readers for the
// methods that say so. Readers may use Index as that package allows, End and Sizes.
// Methods read mapped files, so callers guard against memory faults.
package catalog

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Catalog is the index of one log, with its sums.
type Catalog struct {
	config Config
	log    *wal.Log
	frames *memory.Frames
	pages  *pagefile.File
	index  *hash.Index
	tree   *tree.Tree // nil unless the store is ordered

	end      wal.Position
	segments SegmentTable
	expiry   ExpiryRanges

	unindexed wal.Span
	sumOnly   bool // the ledger's accounts are not exact, only its sums

	stored summary // of the last checkpoint that was written
}

// summary changes whenever the catalog does without changing a page.
type summary struct {
	end     wal.Position
	size    int64
	shape   hash.Stats
	ordered bool
}

func (c *Catalog) summary() summary {
	return summary{c.end, c.segments.size, c.index.Stats(), c.tree != nil}
}

// Index returns the hash index, whose locations are positions in the log.
func (c *Catalog) Index() *hash.Index { return c.index }

// ExpiryRanges returns where the records that expire are. They are the writer's.
func (c *Catalog) ExpiryRanges() *ExpiryRanges { return &c.expiry }

// End returns the position before which the catalog reflects the log.
func (c *Catalog) End() wal.Position { return c.end }

// FollowLog takes in the changes of segment that no commit has followed. Every commit must
// have been applied, and readers must be shut out.
func (c *Catalog) FollowLog() {
	if c.end = c.log.End(); c.segments.list != c.log.Segments() {
		c.followSegments()
	}
}

// followSegments reports whether a segment has gone in which records were live.
func (c *Catalog) followSegments() (vacated bool) {
	for _, a := range c.segments.follow(c.log.Segments()) {
		c.expiry.dropWithin(a.Records)
		vacated = vacated || a.Live > 0
	}
	return vacated
}

// see counts a record that is new to the catalog, live or not.
func (c *Catalog) see(r *wal.Record) {
	if c.segments.see(r) && r.Expires != 0 {
		c.expiry.note(r)
	}
}

// replace changes a key's record. Either may be none.
func (c *Catalog) replace(home hash.Home, old, new version) (err error) {
	switch {
	case old.at == 0 && new.at != 0:
		err = c.index.Insert(home, uint64(new.at))
	case new.at != 0:
		err = c.index.Replace(home, uint64(old.at), uint64(new.at))
	case old.at != 0:
		err = c.index.Delete(home, uint64(old.at))
	}
	c.segments.book(old, -1)
	c.segments.book(new, 1)
	return err
}

// Sizes are sums in bytes.
type Sizes struct {
	Live, Dead int64 // records
	Retained   int64 // of Dead
	Index      int64 // the file of pages
}

// Sizes takes constant time.
func (c *Catalog) Sizes() Sizes {
	return Sizes{c.segments.live, c.segments.size - c.segments.live, c.segments.retained, c.pages.Size()}
}

// Dictionaries returns the dictionaries of all the records, live or dead. Readers may call it.
func (c *Catalog) Dictionaries() (needed codec.Mask) {
	for i := range c.segments.stats {
		needed |= c.segments.stats[i].Dictionaries
	}
	return needed
}

// Saved returns how much larger the log would be if no record were packed. Readers may call it.
func (c *Catalog) Saved() (saved int64) {
	for i := range c.segments.stats {
		saved += c.segments.stats[i].Saved
	}
	return saved
}

// SegmentStats returns a copy of the ledger, in the order of the log. It is for the writer.
func (c *Catalog) SegmentStats() []SegmentStats { return slices.Clone(c.segments.stats) }

// Unsaved returns the bytes of the log that have come since the last checkpoint began and
// are still there, and those of the pages that no finished one holds. It is for the writer.
func (c *Catalog) Unsaved() (tail, dirty int64) { return c.segments.unsaved, c.pages.DirtyBytes() }

// StepRehash does the share of a rehash that falls to a commit of so many records.
// That ends it long before the next one is due.
func (c *Catalog) StepRehash(records int) error {
	const recordsPerStep = 8
	for steps := 1 + records/recordsPerStep; steps > 0 && c.index.Busy(); steps-- {
		if err := c.index.Step(); err != nil {
			return err
		}
	}
	return nil
}

// Catch is fault.Catch, and also names the file behind the fault.
func (c *Catalog) Catch(wasArmed bool, err *error) {
	fault.Disarm(wasArmed)
	if cause := recover(); cause != nil {
		*err = fault.FromPanic(cause)
	}
	if *err != nil {
		c.PlaceFault(*err)
	}
}

// PlaceFault names the file in err, if err is a memory fault. Anyone may call it.
func (c *Catalog) PlaceFault(err error) {
	damage := fault.Find(err)
	if damage == nil || damage.Address == 0 || damage.File != "" {
		return
	}
	damage.File, damage.Offset = c.pages.PlaceAddress(damage.Address)
	if damage.InIndex = damage.File != ""; !damage.InIndex {
		damage.File, damage.Offset = c.log.Segments().PlaceAddress(damage.Address)
	}
}

// Close releases the pages, but not the log. Nothing may be reading them.
func (c *Catalog) Close() error { return c.pages.Close() }
