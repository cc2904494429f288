// Package catalog knows which record of the log is each key's, and the sums of that. It
// is all derived from the log, so it can be rebuilt, and it is what a checkpoint stores.
//
// # Words
//
//   - A record is live while the index refers to it, and dead afterwards.
//   - The end is the position before which the catalog reflects the log.
//   - A plan is a run of records on its way in; replay takes the log through plans.
//   - A zone is a stretch of the log with records that expire.
//
// # Concurrency
//
// A catalog has no lock. One writer at a time calls it, and shuts out the readers for the
// methods that say so. Readers may use Index as that package allows, End and Sizes.
// Methods read mapped files, so callers guard against memory faults.
package catalog

import (
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/pagefile"
	"github.com/scatterkv/scatter/wal"
)

// Catalog is the index of one log, with its sums.
type Catalog struct {
	config Config
	log    *wal.Log
	pages  *pagefile.File
	index  *index.Index

	end       wal.Position
	liveBytes int64
	zones     Zones

	frozenAt wal.Position // the end when the last checkpoint began
	stored   summary      // of the last checkpoint that was written
}

// summary changes whenever the catalog does without changing a page.
type summary struct {
	end   wal.Position
	shape index.Stats
}

func (c *Catalog) summary() summary { return summary{c.end, c.index.Stats()} }

// Index returns the hash index, whose locations are positions in the log.
func (c *Catalog) Index() *index.Index { return c.index }

// Zones returns where the records that expire are. They are the writer's.
func (c *Catalog) Zones() *Zones { return &c.zones }

// End returns the position before which the catalog reflects the log.
func (c *Catalog) End() wal.Position { return c.end }

// SkipSeals moves the end over a change of segment that no commit followed. Every commit
// must have been applied, and readers must be shut out.
func (c *Catalog) SkipSeals() { c.end = c.log.End() }

// Sizes are sums in bytes.
type Sizes struct {
	Live, Dead int64 // records
	Index      int64 // the file of pages
}

// Sizes takes constant time.
func (c *Catalog) Sizes() Sizes {
	segments := c.log.Segments()
	return Sizes{c.liveBytes, max(0, int64(c.end-segments.Start())-segments.Overhead()-c.liveBytes), c.pages.Size()}
}

// Unsaved returns the bytes of log since the last checkpoint began, and those of the
// pages that no finished one holds. It is for the writer.
func (c *Catalog) Unsaved() (tail, dirty int64) {
	return int64(c.end - c.frozenAt), c.pages.DirtyBytes()
}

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

// keyReader is an index.KeyReader.
type keyReader struct{ catalog *Catalog }

func (k keyReader) Address(location uint64) *byte {
	return k.catalog.log.Segments().Address(wal.Position(location))
}

func (k keyReader) KeyAt(location uint64) ([]byte, error) {
	var r wal.Record
	err := k.catalog.log.Segments().ReadHead(wal.Position(location), &r)
	return r.Key, err
}
