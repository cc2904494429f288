// Package checkpoint decides when the catalog is stored, and stores it, so that recovery
// replays only the tail.
//
// # Words
//
//   - The tail is the log that the last checkpoint does not reflect.
//   - A page is dirty from its first change until a checkpoint holds it.
//   - To pack is to move pages forward and cut the free places off the page file.
//
// # Invariants
//
// The log is synced before a checkpoint that refers to it. A checkpoint holds up writers
// only to freeze the catalog and to thaw it.
//
// # Concurrency
//
// Anyone may call a Checkpointer at any time, except that Tend is for one goroutine. One
// checkpoint runs at a time, under a lock that comes before the writer's.
package checkpoint

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// Config is what a checkpointer works with.
type Config struct {
	Policy
	Writer   *commit.Writer
	Log      *wal.Log
	Events   *events.Log
	InMemory bool // nothing will be recovered, so nothing is stored
}

// Checkpointer runs the checkpoints of one store.
type Checkpointer struct {
	config           Config
	count, bytes     atomic.Int64
	due, beyondLimit atomic.Bool
	failure          atomic.Pointer[error] // of the last checkpoint, if it failed
	changed          atomic.Bool           // since the last tick
	idleness         idleness              // belongs to Tend

	mu sync.Mutex // held through a checkpoint, and by whoever must exclude one
}

// New returns a checkpointer with nothing due.
func New(config Config) *Checkpointer { return &Checkpointer{config: config} }

// Count returns how many checkpoints have been written.
func (k *Checkpointer) Count() int64 { return k.count.Load() }

// Bytes returns the bytes that they have written.
func (k *Checkpointer) Bytes() int64 { return k.bytes.Load() }

// Observe is told of each change, and reports whether it made a checkpoint due.
func (k *Checkpointer) Observe(p commit.Progress) bool {
	if k.config.InMemory {
		return false
	}
	if !k.changed.Load() {
		k.changed.Store(true)
	}
	if p.BeyondLimit != k.beyondLimit.Load() {
		k.beyondLimit.Store(p.BeyondLimit)
	}
	return k.config.due(p.Tail, p.Dirty) && !k.due.Load() && !k.due.Swap(true)
}

// Request makes a checkpoint due.
func (k *Checkpointer) Request() { k.due.Store(true) }

// Overdue reports whether checkpoints are failing, and the changed pages have passed the
// memory limit meanwhile.
func (k *Checkpointer) Overdue() bool { return k.failure.Load() != nil && k.beyondLimit.Load() }

// Retry tries the failed checkpoint again, and returns why it still fails. Those who call it
// during one attempt share its outcome.
func (k *Checkpointer) Retry() error {
	seen := k.failure.Load()
	return k.Exclude(func() error {
		if err := k.config.Writer.Writable(); err != nil {
			return err
		} else if seen != nil && seen == k.failure.Load() {
			if err := k.write(false); fault.IsInIndex(err) {
				return err
			}
		}
		if failure := k.failure.Load(); failure != nil {
			return fmt.Errorf("the index's changed pages have reached the memory limit, and cannot be stored: %w", *failure)
		}
		return nil
	})
}

// Maintain checkpoints if one is due, or if changes have paused for some ticks.
func (k *Checkpointer) Maintain() error {
	if idle := k.idleness.tick(k.changed.Swap(false)); !idle && !k.due.Load() || k.config.Writer.Writable() != nil {
		return nil
	}
	return k.Run(false)
}

// Run stores the catalog as it is now, unless it is stored already. With pack, it also
// gives back the free places of the page file, if they are many.
func (k *Checkpointer) Run(pack bool) error {
	return k.Exclude(func() error {
		if err := k.config.Writer.Writable(); err != nil {
			return err
		}
		return k.run(pack)
	})
}

// Finish is the last checkpoint, after the writer has stopped. A damaged index is left
// for the next Open to mend, and on a full disk the tail for it to replay.
func (k *Checkpointer) Finish() error {
	if err := k.Exclude(k.finish); !fault.IsInIndex(err) && !vfs.IsFull(err) {
		return err
	}
	return nil
}

func (k *Checkpointer) finish() error {
	if err := k.run(false); err != nil || k.config.InMemory {
		return err
	}
	var size, free int64
	err := k.config.Writer.Inspect(func(c *catalog.Catalog) error {
		size, free = c.PageFile()
		return nil
	})
	if err != nil || !worthShrinkingAtClose(size, free) {
		return err
	}
	return k.write(true)
}

// Exclude calls do while no checkpoint runs.
func (k *Checkpointer) Exclude(do func() error) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	return do()
}

func (k *Checkpointer) run(pack bool) error {
	if k.config.InMemory {
		return k.config.Log.SyncAndList()
	}
	if err := k.write(false); err != nil || !pack {
		return err
	}
	// Only now are the places of the checkpoint before free to move into.
	return k.write(true)
}

func (k *Checkpointer) write(pack bool) (err error) {
	defer func() {
		if err == nil || fault.IsInIndex(err) { // which a rebuild cures
			k.failure.Store(nil)
		} else if !pack {
			k.failure.Store(&err)
		}
	}()
	writer := k.config.Writer
	frozen, err := writer.Freeze(pack)
	if k.due.Store(false); frozen == nil {
		return err
	}
	if err = k.config.Log.SyncAndList(); err == nil {
		err = frozen.Write(pack)
	}
	k.bytes.Add(frozen.Written())
	writer.NoteSyncFailure(err)
	thawErr := writer.Thaw(frozen)
	if err != nil {
		return errors.Join(err, thawErr)
	}
	k.count.Add(1)
	k.config.Events.Failure("delete old checkpoints", frozen.Reclaim(pack))
	k.config.Events.Note(slog.LevelDebug, "checkpoint", slog.Uint64("position", uint64(frozen.End())))
	return thawErr
}
