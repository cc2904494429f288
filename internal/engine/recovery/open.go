// Package recovery brings a catalog up to the end of its log: at Open, after the index was
// found damaged, and in a reader whose writer has moved on. It also verifies a catalog.
//
//	the newest checkpoint            what is replayed
//	is sound                         the records that it has not counted
//	is missing                       the whole log
//	is damaged, or another store's   the whole log
//
// A checkpoint is the files of the last merge and the frames of the journal, so loading one costs
// no more than the memory limit holds, and the log after it is short. It stays good whatever is
// compacted later: the slots that point into retired segments become void, and replaying the
// survivors brings back those that are still live.
package recovery

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/pagefile"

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
	Checkpoint string       // the root that it started from, if any
	From       wal.Position // how far that and its journals reached
	journal    journalEnd
	Rebuilt    bool  // it replayed the whole log
	Cause      error // the damage that made it do so, if any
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
// A writer then calls Resume.
func Open(config Config) (opened *catalog.Catalog, report Report, err error) {
	o := opener{Config: config}
	defer func() { // also if the application's log handler has panicked
		if o.catalog != nil && o.catalog != opened {
			o.catalog.Close()
		}
		if opened == nil && o.log != nil {
			err = errors.Join(err, o.log.Close(false))
		}
	}()
	damage := o.resume()
	if damage == nil && o.catalog != nil {
		return o.catalog, o.report, nil
	} else if damage != nil && config.Log.ReadOnly && !config.Catalog.Files.IsNewest(o.root.Number) {
		return nil, o.report, pagefile.ErrSuperseded // the writer has deleted a file since
	} else if damage != nil && !fault.IsInIndex(damage) {
		return nil, o.report, damage
	}
	if o.catalog != nil {
		o.catalog.Close()
		o.catalog = nil
	}
	if o.log == nil {
		if err := o.openLog(0); err != nil {
			return nil, o.report, err
		}
	}
	o.report.Rebuilt, o.report.Cause = true, damage
	job := rebuild{ctx: context.Background(), config: config.Catalog, log: o.log, events: config.Events}
	opened, o.report.Replayed, err = job.run(o.log.End(), o.ordered)
	return opened, o.report, err
}

// Resume readies the journal of a writer, who must not yet have appended to the log. It may be repeated.
func (r *Report) Resume(c *catalog.Catalog) error {
	if err := c.Config.Files.CutJournals(r.journal.end); err != nil {
		return err
	}
	c.Journal.Continue(r.journal.end, r.journal.unsynced)
	return nil
}

type opener struct {
	Config
	root    indexfile.Root
	log     *wal.Log
	catalog *catalog.Catalog
	report  Report

	wasOrdered, ordered bool // as the manifest says, and as is wanted
}

// resume goes on from the newest checkpoint. If there is none, it leaves no catalog.
func (o *opener) resume() (err error) {
	defer o.catch(fault.Arm(), &err)
	if o.root, err = o.Catalog.Files.ReadRoot(); o.root.Number == 0 || err != nil {
		return err
	}
	o.report.Checkpoint = o.root.Name()
	if o.root.Body == nil {
		err = o.loadLegacy()
	} else {
		err = o.load()
	}
	if err != nil {
		return err
	}
	c, ctx := o.catalog, context.Background()
	o.report.From = c.End
	if o.report.Replayed, err = replay(ctx, c, o.log.End(), o.Events, events.Replaying); err != nil {
		return err
	}
	if o.ordered && c.Tree == nil {
		if err := buildTree(ctx, c, o.Events); err != nil {
			return err
		}
	}
	// Only the manifest may have kept a change of function.
	hasher, err := newHasher(o.log, o.Catalog.Random, c.Index.Function())
	if hasher != nil {
		c.Index.Request(hasher)
	}
	return err
}

// catch is Catalog.Catch, with or without a catalog.
func (o *opener) catch(wasArmed bool, err *error) {
	fault.Disarm(wasArmed)
	if cause := recover(); cause != nil {
		*err = fault.FromPanic(cause)
	}
	if o.catalog != nil {
		o.catalog.PlaceFault(*err)
	}
}

// journalEnd is where the frames that recovery took end.
type journalEnd struct {
	end      indexfile.Point // zero if it read no journal
	unsynced bool            // the last is not known to be durable
}

// load opens the log, and loads the root and as much of its journals as the log bears out.
func (o *opener) load() (err error) {
	if o.catalog, err = catalog.Load(o.Catalog, o.root); err != nil {
		return err
	}
	c := o.catalog
	journals, err := o.Catalog.Files.OpenJournals(c.Journal.Start)
	if err != nil {
		return err
	}
	defer journals.Close()
	defer c.Catch(fault.Arm(), &err) // while the journals can still be named
	// Frames that a writer adds from here on may name segments that this log will lack.
	durable, frames, loader := c.End, 0, catalog.Loader{Catalog: c}
	journals.Each(func(body []byte) bool {
		frame := catalog.ParseFrame(body)
		durable, frames = max(durable, frame.Durable), frames+1
		loader.Survey(frame)
		return true
	})
	// Those that follow the end of a later merge would not name this table's void spans.
	if o.Log.ReadOnly && !o.Catalog.Files.IsNewest(o.root.Number) {
		return pagefile.ErrSuperseded
	} else if err := o.openLog(durable); err != nil {
		return err
	}
	c.Log = o.log
	if err := o.checkOwner(); err != nil {
		return err
	}
	// A tree counts only if the manifest has order too, since the journal may have left it behind.
	dropsTree := c.Tree != nil && !(o.ordered && o.wasOrdered)
	if dropsTree {
		c.Tree.Close()
		c.Tree = nil
	}
	loader.Prepare()
	found := &o.report.journal
	found.end = journals.Each(func(body []byte) bool {
		frame := catalog.ParseFrame(body)
		if frame.End > o.log.End() {
			return false
		} else if frames > 0 && err == nil {
			frames--
			err = loader.Apply(frame)
		}
		return true
	})
	if err == nil {
		err = loader.Finish()
	}
	found.unsynced = c.End > durable
	c.FollowSegments()
	if !dropsTree && !c.HasMergedPrivately() {
		c.Journal.Record(journals.Size())
	}
	return err
}

func (o *opener) checkOwner() error {
	if o.root.Store != o.log.StoreID() {
		return fault.InIndex(o.root.Name(), 0, "the index belongs to another store")
	}
	return nil
}

// openLog is told how far the root's store is known to be durable.
func (o *opener) openLog(durable wal.Position) (err error) {
	if o.log, err = wal.Open(o.Log, o.root.Store, durable); err != nil {
		return err
	}
	stored, err := settings.Decode(o.log.Settings())
	if err != nil {
		return err
	} else if o.Function != "" && o.Function != stored.Hash {
		return fmt.Errorf("bad option Hash: the store has %s, not %s; only a rehash changes it", stored.Hash, o.Function)
	}
	o.wasOrdered, o.ordered = stored.Ordered, o.AddOrder || stored.Ordered && !o.DropOrder
	return nil
}

// newHasher returns the manifest's function with fresh secrets, or nil if that is the given one.
func newHasher(log *wal.Log, random io.Reader, unless hashing.Function) (*hashing.Hasher, error) {
	stored, err := settings.Decode(log.Settings())
	if err != nil || stored.Hash == unless {
		return nil, err
	}
	return hashing.New(stored.Hash, hashing.WithRandom(random))
}

// Stored is the newest checkpoint of a store whose log may be damaged.
type Stored struct {
	*catalog.Catalog // only its Index and End mean anything
	Ordered          bool
}

// OpenWithoutLog returns no Catalog if there is no checkpoint to use.
func OpenWithoutLog(dir vfs.Dir, store envelope.StoreID, budget *memory.Budget) Stored {
	config := catalog.Config{Files: &indexfile.Folder{Dir: dir, Memory: budget}, MaxLoad: 0.75, Readers: new(sync.Mutex)}
	o := opener{Config: Config{Catalog: config}}
	ordered, err := o.loadWithoutLog()
	if o.catalog != nil && (err != nil || o.root.Store != store) {
		o.catalog.Close()
		return Stored{}
	}
	return Stored{o.catalog, ordered}
}

func (o *opener) loadWithoutLog() (ordered bool, err error) {
	defer o.catch(fault.Arm(), &err)
	files := o.Catalog.Files
	if o.root, err = files.ReadRoot(); o.root.Number == 0 || err != nil {
		return false, err
	} else if o.root.Body == nil {
		return o.loadLegacyWithoutLog()
	} else if o.catalog, err = catalog.Load(o.Catalog, o.root); err != nil {
		return false, err
	}
	journals, err := files.OpenJournals(o.catalog.Journal.Start)
	if err != nil {
		return false, err
	}
	defer journals.Close()
	loader := catalog.Loader{Catalog: o.catalog}
	journals.Each(func(body []byte) bool {
		err = loader.Apply(catalog.ParseFrame(body))
		return err == nil
	})
	if err == nil {
		err = loader.Finish()
	}
	return o.catalog.Tree != nil, err
}
