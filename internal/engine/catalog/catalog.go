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
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Config is what a catalog needs from its owner.
type Config struct {
	Files        *indexfile.Folder
	MaxLoad      float64
	ExpectedKeys uint64
	MinChanges   uint64      // fewer are no reason for a merge, unless memory is short
	Random       io.Reader   // for hash secrets
	Readers      sync.Locker // shuts them out
}

// Catalog is the indexes of one log. Only recovery sets its fields.
type Catalog struct {
	Config Config
	Log    *wal.Log
	Index  *hash.Index // its locations are positions in the log
	// Tree is nil unless the store is ordered. It has every key of the index. After a crash it may
	// have a few more, whose tombstones were compacted away before replay could meet them.
	Tree     *tree.Tree
	Hints    Hints
	Segments SegmentTable
	Expiry   ExpiryRanges // only the writer reads it
	Journal  Journal

	// The catalog reflects the log before End, except for the survivors in Unindexed, which
	// compaction has written and has yet to point the index at.
	End       wal.Position
	Unindexed wal.Span

	// FloodedReads counts the records that plans have read in a flood, of keys that share a code.
	FloodedReads int64

	clearing        bool   // between BeginClearing and FinishClearing
	merge           *Merge // that has begun and not finished
	mergedPrivately bool
	// A private merge that has failed is tried again when the changes take so much memory.
	retryPrivateAt int64
}

// New returns an empty catalog, for a replay of the whole log.
func New(config Config, log *wal.Log, hasher *hashing.Hasher, ordered bool) *Catalog {
	c := &Catalog{Config: config, Log: log, Index: hash.New(hasher, config.forIndex(ordered))}
	c.Journal.catalog = c
	return c
}

// mergingShare is the share of the memory for changes at which a merge begins. The rest is for
// the changes that come while it runs.
const mergingShare = 0.78

// changesLimit returns the bytes of changes to one index that call for a merge.
func (c Config) changesLimit(ordered bool) int64 {
	limit := int64(float64(c.Files.Memory.TableLimit()) * mergingShare)
	if ordered {
		return limit / 2
	}
	return limit
}

func (c Config) forIndex(ordered bool) hash.Config {
	return hash.Config{
		MaxLoad: c.MaxLoad, ExpectedKeys: c.ExpectedKeys, MinChanges: c.MinChanges, MaxChanges: hash.ChangesWithin(c.changesLimit(ordered)),
		Files: c.Files, Readers: c.Readers, Random: c.Random,
	}
}

// FollowLog takes in a change of segments that no commit has followed. Every commit must have
// been applied, and readers must be shut out.
func (c *Catalog) FollowLog() {
	c.End = c.Log.End()
	c.FollowSegments()
}

// FollowSegments makes the stats those of the log's present segments. If one has gone that the
// index refers to, those slots become void. That happens only in recovery: each of their keys has
// been copied, replaced or removed since, so replay restores what is left.
func (c *Catalog) FollowSegments() {
	if c.Segments.list == c.Log.Segments() {
		return
	}
	for _, retired := range c.Segments.follow(c.Log.Segments()) {
		c.Expiry.dropWithin(retired.Records)
		c.Hints.count(-retired.dead.size()-retired.deadInRefresh.size(), c.Config.Files.Memory)
		if retired.Keys > 0 {
			c.Index.Void(uint64(retired.Records.Start), uint64(retired.Records.End), uint64(retired.Keys))
			c.Hints.lastDeath = max(c.Hints.lastDeath, c.Hints.current)
		}
	}
}

// Sizes are sums in bytes.
type Sizes struct {
	Live, Dead int64 // records
	Retained   int64 // the tombstones among Dead that compaction has had to keep
	Index      int64 // the files of the index
}

// Sizes takes constant time. Readers may call it.
func (c *Catalog) Sizes() Sizes {
	t := &c.Segments
	sizes := Sizes{Live: t.live, Dead: t.size - t.live, Retained: t.retained, Index: c.Index.File().Size() + c.Journal.size.Load()}
	if c.Tree != nil {
		file, _ := c.Tree.File()
		sizes.Index += file.Size()
	}
	return sizes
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
	damage.File, damage.Offset = c.Config.Files.PlaceAddress(damage.Address)
	damage.InIndex = damage.File != ""
	if !damage.InIndex && c.Log != nil {
		damage.File, damage.Offset = c.Log.Segments().PlaceAddress(damage.Address)
	}
}

// Close releases the indexes, but not the log. Nothing may be reading them.
func (c *Catalog) Close() {
	c.Journal.file.Close()
	c.Index.Close()
	c.Hints.count(-c.Hints.bytes, c.Config.Files.Memory)
	if c.Tree != nil {
		c.Tree.Close()
	}
}
