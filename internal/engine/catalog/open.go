package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Config is what a catalog needs from its owner.
type Config struct {
	Log          wal.Config
	Function     hashing.Function // unless empty, the store must have it
	Order        OrderWish
	MaxLoad      float64
	ExpectedKeys uint64
	Memory       *memory.Budget
	Readers      sync.Locker // shuts them out
	Events       *events.Log // is told of long work; may be nil
}

// Recovery is what Open had to do.
type Recovery struct {
	Replayed
	Checkpoint string // the file that it started from, if any
	Rebuilt    bool   // it replayed the whole log
	Cause      error  // the damage that made it, if damage did
}

func empty(config Config, log *wal.Log) *Catalog {
	frames := config.Memory.NewFrames()
	return &Catalog{config: config, log: log, frames: frames, pages: pagefile.NewWithin(frames, config.Log.Dir, config.Log.ReadOnly)}
}

func (c *Catalog) indexConfig() hash.Config {
	return hash.Config{
		MaxLoad: c.config.MaxLoad, ExpectedKeys: c.config.ExpectedKeys,
		Readers: c.config.Readers, Keys: keyReader{c}, Random: c.config.Log.Random, Spilling: c.frames.BeyondLimit,
	}
}

// Open opens the log, and returns it with a catalog that has reached its end. It changes
// no file.
//
//	the newest checkpoint            what is replayed
//	is sound                         the records that it has not seen
//	is missing                       the whole log
//	is damaged, or another store's   the whole log
func Open(config Config) (_ *wal.Log, opened *Catalog, recovery Recovery, err error) {
	c := empty(config, nil)
	defer func() {
		if opened == nil { // after an error, or the application's log handler has left
			if err = errors.Join(err, c.Close()); c.log != nil {
				err = errors.Join(err, c.log.Close(false))
			}
		}
	}()
	err = c.resume(&recovery)
	if err == nil && recovery.Rebuilt {
		var rebuilt *Catalog
		if rebuilt, recovery.Replayed, err = c.Rebuild(context.Background(), c.log.End()); err == nil {
			c, err = rebuilt, c.Close()
		}
	}
	if err != nil {
		return nil, nil, recovery, err
	}
	return c.log, c, recovery, nil
}

// resume opens the log and goes on from the newest checkpoint, or asks for a rebuild.
func (c *Catalog) resume(recovery *Recovery) error {
	state, damage := c.pages.Load()
	var owner envelope.StoreID
	var liveBytes int64
	if state != nil {
		recovery.Checkpoint, owner = state.Name, state.StoreID
		liveBytes, damage = c.load(state)
	}
	if damage != nil && !fault.IsInIndex(damage) {
		return damage
	}
	if err := c.openLog(owner); err != nil {
		return err
	} else if err := c.chooseOrder(); err != nil {
		return err
	}
	switch {
	case c.index == nil:
	case owner != c.log.StoreID():
		damage = fault.InIndex(state.Name, 0, "the index belongs to another store")
	default:
		if damage = c.reconcile(state.Name, liveBytes); damage == nil {
			recovery.Replayed, damage = c.replay(context.Background(), events.Replaying, c.log.End())
		}
		if damage == nil {
			damage = c.completeOrder(context.Background())
		}
		if damage == nil {
			return c.resumeRehash()
		} else if !fault.IsInIndex(damage) {
			return damage
		}
	}
	recovery.Rebuilt, recovery.Cause = true, damage
	return nil
}

func (c *Catalog) openLog(owner envelope.StoreID) (err error) {
	c.log, err = wal.Open(c.config.Log, owner, c.end)
	// A writer of the first release retires a segment only after a checkpoint that does not
	// need it. So while ours is the newest, we have all that it needs.
	if c.config.Log.ReadOnly && (err != nil || c.log.Legacy()) {
		err = cmp.Or(c.pages.StillNewest(), err)
	}
	if err != nil {
		return err
	}
	function, err := c.storedFunction()
	if wanted := c.config.Function; err == nil && wanted != "" && wanted != function {
		err = fmt.Errorf("bad option Hash: the store has %s, not %s; only a rehash changes it", function, wanted)
	}
	return err
}

// storedFunction returns the hash function that the manifest names.
func (c *Catalog) storedFunction() (hashing.Function, error) {
	stored, err := settings.Decode(c.log.Settings())
	return stored.Hash, err
}

// newHasher returns that function with fresh secrets.
func (c *Catalog) newHasher() (*hashing.Hasher, error) {
	function, err := c.storedFunction()
	if err != nil {
		return nil, err
	}
	return hashing.New(function, hashing.WithRandom(c.config.Log.Random))
}

// resumeRehash carries on a change of function that only the manifest has kept.
func (c *Catalog) resumeRehash() error {
	if function, err := c.storedFunction(); err != nil || function == c.index.Function() {
		return err
	}
	hasher, err := c.newHasher()
	if err == nil {
		c.index.Request(hasher)
	}
	return err
}

// Rebuild returns another catalog, made from the log alone as far as end. No checkpoint
// may run meanwhile. If ctx ends, the error matches fault.ErrClosed.
func (c *Catalog) Rebuild(ctx context.Context, end wal.Position) (*Catalog, Replayed, error) {
	fresh, replayed, err := c.rebuildOnce(ctx, end)
	if fault.IsInIndex(err) { // a fault in a scratch file, after which nothing spills
		return c.rebuildOnce(ctx, end)
	}
	return fresh, replayed, err
}

func (c *Catalog) rebuildOnce(ctx context.Context, end wal.Position) (rebuilt *Catalog, replayed Replayed, err error) {
	fresh, replayed, err := c.rebuildIndex(ctx, end)
	if err != nil {
		return nil, replayed, err
	}
	defer fresh.closeUnless(&rebuilt, &err)
	if err := fresh.completeOrder(ctx); err != nil {
		return nil, replayed, err
	}
	return fresh, replayed, nil
}

// rebuildIndex is Rebuild without the order.
func (c *Catalog) rebuildIndex(ctx context.Context, end wal.Position) (rebuilt *Catalog, replayed Replayed, err error) {
	hasher, err := c.newHasher()
	if err != nil {
		return nil, Replayed{}, err
	}
	fresh := empty(c.config, c.log)
	defer fresh.closeUnless(&rebuilt, &err)
	fresh.index, fresh.unindexed = hash.New(fresh.pages, hasher, fresh.indexConfig()), c.unindexed
	fresh.followSegments()
	replayed, err = fresh.replay(ctx, events.Rebuilding, end)
	if err == nil && !c.config.Log.ReadOnly {
		err = fresh.learnTakenPlaces()
	}
	if err != nil {
		return nil, replayed, fmt.Errorf("the index cannot be rebuilt: %w", err)
	}
	return fresh, replayed, nil
}

// closeUnless is deferred. It closes a catalog that is not being returned, because of an error
// or because the application's log handler has left.
func (c *Catalog) closeUnless(returned **Catalog, err *error) {
	if *returned == nil {
		*err = errors.Join(*err, c.Close())
	}
}

// learnTakenPlaces keeps a rebuilt catalog off the places of the checkpoints on disk.
func (c *Catalog) learnTakenPlaces() error {
	state, err := c.pages.Load()
	if state != nil {
		for _, a := range state.Arrays {
			a.Close()
		}
	}
	if fault.IsInIndex(err) {
		return nil
	}
	return err
}

// OpenWithoutLog returns the newest checkpoint of a store whose log may be damaged, or nil
// if there is none to use. Only its Index, Order and End mean anything.
func OpenWithoutLog(dir vfs.Dir, store envelope.StoreID, budget *memory.Budget) *Catalog {
	c := empty(Config{Log: wal.Config{Dir: dir, ReadOnly: true}, MaxLoad: 1, Memory: budget}, nil)
	if state, _ := c.pages.Load(); state != nil && state.StoreID == store {
		if _, err := c.load(state); err == nil {
			return c
		}
	}
	_ = c.Close() // it was only read
	return nil
}
