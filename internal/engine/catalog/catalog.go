// Package catalog knows which record of the log is each key's. It holds the hash index, the
// tree of an ordered store, the stats of each segment and the ranges of the log that expire.
// All of that is derived from the log: it is what replaying the log in the order of its
// positions would give. So it can be rebuilt, and it is what a checkpoint stores.
//
// Every change goes through a Plan, whether it is a commit, replay or compaction.
//
// A catalog has no lock. One writer at a time changes it, and shuts the readers out for the
// calls that say so. Calls read mapped files, so callers guard against memory faults.
package catalog

import (
	"io"
	"sync"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Config is what a catalog needs from its owner.
type Config struct {
	Dir          vfs.Dir
	ReadOnly     bool
	MaxLoad      float64
	ExpectedKeys uint64
	Memory       *memory.Budget
	Random       io.Reader   // for hash secrets
	Readers      sync.Locker // shuts them out
}

// Catalog is the indexes of one log. Only recovery sets its fields.
type Catalog struct {
	Config   Config
	Log      *wal.Log
	Pages    *pagefile.File
	Index    *hash.Index // its locations are positions in the log
	Tree     *tree.Tree  // has exactly the keys of the index; nil unless the store is ordered
	Segments SegmentTable
	Expiry   ExpiryRanges // only the writer reads it

	// The catalog reflects the log before End, except for the survivors in Unindexed, which
	// compaction has written and has yet to point the index at.
	End       wal.Position
	Unindexed wal.Span

	frames *memory.Frames
	stored Summary // as of the last checkpoint that was written
}

// New returns a catalog without a log or an index. One of Load and StartEmpty follows.
func New(config Config) *Catalog {
	frames := config.Memory.NewFrames()
	return &Catalog{Config: config, frames: frames, Pages: pagefile.NewWithin(frames, config.Dir, config.ReadOnly)}
}

// StartEmpty readies the catalog for a replay of the whole log.
func (c *Catalog) StartEmpty(log *wal.Log, hasher *hashing.Hasher) {
	c.Log, c.Index = log, hash.New(c.Pages, hasher, c.indexConfig())
	c.FollowSegments()
}

func (c *Catalog) indexConfig() hash.Config {
	return hash.Config{
		MaxLoad: c.Config.MaxLoad, ExpectedKeys: c.Config.ExpectedKeys,
		Readers: c.Config.Readers, Keys: keyReader{c}, Random: c.Config.Random, Spilling: c.frames.BeyondLimit,
	}
}

// FollowLog takes in a change of segments that no commit has followed. Every commit must have
// been applied, and readers must be shut out.
func (c *Catalog) FollowLog() {
	c.End = c.Log.End()
	c.FollowSegments()
}

// FollowSegments makes the stats those of the log's present segments. It reports whether a
// segment has gone in which records were still live.
func (c *Catalog) FollowSegments() (lostLive bool) {
	if c.Segments.list == c.Log.Segments() {
		return false
	}
	for _, retired := range c.Segments.follow(c.Log.Segments()) {
		c.Expiry.dropWithin(retired.Records)
		lostLive = lostLive || retired.Live > 0
	}
	return lostLive
}

// Sizes are sums in bytes.
type Sizes struct {
	Live, Dead int64 // records
	Retained   int64 // the tombstones among Dead that compaction has had to keep
	Index      int64 // the page file

	Tail, Dirty int64 // the log and the pages that no checkpoint holds
	BeyondLimit bool  // those pages are more than the memory limit holds
}

// Sizes takes constant time. It is for the writer.
func (c *Catalog) Sizes() Sizes {
	sizes := c.Segments.Sizes()
	sizes.Index, sizes.Dirty, sizes.BeyondLimit = c.Pages.Size(), c.Pages.DirtyBytes(), c.frames.BeyondLimit()
	sizes.Tail = c.Segments.unsaved
	return sizes
}

// StepRehash does the share of a rehash that falls to a commit of so many records.
// That ends it long before the next one is due.
func (c *Catalog) StepRehash(records int) error {
	const recordsPerStep = 8
	for steps := 1 + records/recordsPerStep; steps > 0 && c.Index.Busy(); steps-- {
		if err := c.Index.Step(); err != nil {
			return err
		}
	}
	return nil
}

// WithinLimit runs a change that fails, rather than exceed the memory limit, if pages cannot spill.
func (c *Catalog) WithinLimit(change func() error) error {
	c.frames.SetStrict(true)
	defer c.frames.SetStrict(false)
	return change()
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
	damage.File, damage.Offset = c.Pages.PlaceAddress(damage.Address)
	damage.InIndex = damage.File != ""
	if !damage.InIndex {
		damage.File, damage.Offset = c.Log.Segments().PlaceAddress(damage.Address)
	}
}

// Close releases the pages, but not the log. Nothing may be reading them.
func (c *Catalog) Close() error { return c.Pages.Close() }
