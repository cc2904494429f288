// Package recovery brings a catalog up to the end of its log: at Open, after the index was
// found damaged, and in a reader whose writer has moved on. It also verifies a catalog.
//
//	the newest checkpoint            what is replayed
//	is sound                         the records that it has not counted
//	is missing                       the whole log
//	is damaged, or another store's   the whole log
//
// A checkpoint stays good whatever is compacted after it. Recovery drops the slots that point
// into retired segments, and replaying the survivors brings back those that are still live.
package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// Config says what to recover.
type Config struct {
	Catalog  catalog.Config
	Log      wal.Config
	Function hashing.Function // unless empty, the store must have it
	// Without either of these, the manifest says whether the catalog has a tree.
	AddOrder, DropOrder bool
	Events              *events.Log // is told of long work; may be nil
}

// Report is what Open had to do.
type Report struct {
	Replayed
	Checkpoint string // the file that it started from, if any
	Rebuilt    bool   // it replayed the whole log
	Cause      error  // the damage that made it do so, if any
}

// RebuildReason says why the whole log was replayed. It is empty if that was not so, or if
// there was nothing to replay.
func (r Report) RebuildReason() string {
	if r.Cause != nil {
		return r.Cause.Error()
	} else if r.Rebuilt && r.Records > 0 {
		return "there was no checkpoint"
	}
	return ""
}

// Open opens the log, and returns a catalog that has reached its end. It changes no file.
func Open(config Config) (opened *catalog.Catalog, report Report, err error) {
	o := opener{Config: config, catalog: catalog.New(config.Catalog)}
	defer func() {
		if opened != o.catalog { // also if the application's log handler has panicked
			err = errors.Join(err, o.catalog.Close())
		}
		if opened == nil && o.catalog.Log != nil {
			err = errors.Join(err, o.catalog.Log.Close(false))
		}
	}()
	if err := o.resume(); err != nil {
		return nil, o.report, err
	} else if !o.report.Rebuilt {
		return o.catalog, o.report, nil
	}
	job := rebuild{context.Background(), o.catalog, config.Events}
	opened, o.report.Replayed, err = job.run(o.catalog.Log.End(), o.ordered)
	return opened, o.report, err
}

type opener struct {
	Config
	catalog *catalog.Catalog
	ordered bool
	report  Report
}

// resume opens the log and goes on from the newest checkpoint, or asks for a rebuild.
func (o *opener) resume() error {
	c := o.catalog
	state, damage := c.Pages.Load()
	var owner envelope.StoreID
	var format1LiveBytes int64
	if state != nil {
		o.report.Checkpoint, owner = state.Name, state.StoreID
		format1LiveBytes, damage = c.Load(state)
	}
	if damage != nil && !fault.IsInIndex(damage) {
		return damage
	}
	if err := o.openLog(owner); err != nil {
		return err
	}
	if c.Index != nil && owner != c.Log.StoreID() {
		damage = fault.InIndex(state.Name, 0, "the index belongs to another store")
	} else if c.Index != nil {
		damage = o.catchUp(format1LiveBytes)
		if !fault.IsInIndex(damage) {
			return damage
		}
	}
	o.report.Rebuilt, o.report.Cause = true, damage
	return nil
}

func (o *opener) openLog(owner envelope.StoreID) (err error) {
	c := o.catalog
	c.Log, err = wal.Open(o.Log, owner, c.End)
	// A writer of the first release retires a segment only after a checkpoint that does not
	// need it. So while ours is the newest, we have all that it needs.
	if o.Log.ReadOnly && (err != nil || c.Log.Legacy()) {
		err = cmp.Or(c.Pages.StillNewest(), err)
	}
	if err != nil {
		return err
	}
	stored, err := settings.Decode(c.Log.Settings())
	if err != nil {
		return err
	} else if o.Function != "" && o.Function != stored.Hash {
		return fmt.Errorf("bad option Hash: the store has %s, not %s; only a rehash changes it", stored.Hash, o.Function)
	}
	// A checkpoint's tree counts only if the manifest has order too, since nothing else has
	// kept long keys out of the log.
	o.ordered = o.AddOrder || stored.Ordered && !o.DropOrder
	if c.Tree != nil && !(o.ordered && stored.Ordered) {
		c.Tree.Close()
		c.Tree = nil
	}
	return nil
}

// catchUp takes a catalog that has been loaded to the end of the log.
func (o *opener) catchUp(format1LiveBytes int64) (err error) {
	c, ctx := o.catalog, context.Background()
	defer c.Catch(fault.Arm(), &err)
	if c.Segments.Rough {
		err = o.adoptFormat1(format1LiveBytes)
	} else if c.FollowSegments() {
		err = dropRetired(c)
	}
	if err != nil {
		return err
	}
	o.report.Replayed, err = replay(ctx, c, c.Log.End(), o.Events, events.Replaying)
	if err == nil && o.ordered {
		err = completeTree(ctx, c, o.Events)
	}
	if err != nil {
		return err
	}
	// Only the manifest may have kept a change of function.
	hasher, err := newHasher(c, c.Index.Function())
	if hasher != nil {
		c.Index.Request(hasher)
	}
	return err
}

// dropRetired removes the slots that refer to segments which are gone.
func dropRetired(c *catalog.Catalog) error {
	segments := c.Log.Segments()
	return c.Index.DeleteIf(func(location uint64) bool { return !segments.Holds(wal.Position(location)) })
}

// newHasher returns the manifest's function with fresh secrets, or nil if that is the given one.
func newHasher(c *catalog.Catalog, unless hashing.Function) (*hashing.Hasher, error) {
	stored, err := settings.Decode(c.Log.Settings())
	if err != nil || stored.Hash == unless {
		return nil, err
	}
	return hashing.New(stored.Hash, hashing.WithRandom(c.Config.Random))
}

// OpenWithoutLog returns the newest checkpoint of a store whose log may be damaged, or nil
// if there is none to use. Only its Index, Tree and End mean anything.
func OpenWithoutLog(dir vfs.Dir, store envelope.StoreID, budget *memory.Budget) *catalog.Catalog {
	c := catalog.New(catalog.Config{Dir: dir, ReadOnly: true, MaxLoad: 1, Memory: budget})
	if state, _ := c.Pages.Load(); state != nil && state.StoreID == store {
		if _, err := c.Load(state); err == nil {
			return c
		}
	}
	_ = c.Close() // it was only read
	return nil
}
