// Package checkpoint decides when the catalog is stored, and stores it, so that recovery
// replays only the tail of the log.
//
// The log is synced before a checkpoint that refers to it. A checkpoint holds up writers
// only at its start and at its end.
//
// Anyone may call a Checkpointer at any time, except that Maintain is for one goroutine. One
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
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Config is what a checkpointer works with.
type Config struct {
	Policy
	Writer   *commit.Writer
	State    *read.State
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
	idleness         idleness              // belongs to Maintain

	mu sync.Mutex // held through a checkpoint, and by whoever must exclude one
}

// New returns a checkpointer with nothing due.
func New(config Config) *Checkpointer { return &Checkpointer{config: config} }

// Count returns how many checkpoints have been written.
func (k *Checkpointer) Count() int64 { return k.count.Load() }

// Bytes returns the bytes that they have written.
func (k *Checkpointer) Bytes() int64 { return k.bytes.Load() }

// Observe is told of each change, and reports whether it made a checkpoint due.
func (k *Checkpointer) Observe(p catalog.Sizes) bool {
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

// Run stores the catalog as it is now, unless it is stored already. With shrink, it also
// gives back the free places of the page file, if they are many.
func (k *Checkpointer) Run(shrink bool) error {
	return k.Exclude(func() error {
		if err := k.config.Writer.Writable(); err != nil {
			return err
		}
		return k.run(shrink)
	})
}

// Finish is the last checkpoint, after the writer has stopped. A damaged index is left
// for the next Open to rebuild, and on a full disk the tail for it to replay.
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
		size, free = c.Pages.Size(), c.Pages.Slack()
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

func (k *Checkpointer) run(shrink bool) error {
	if k.config.InMemory {
		return k.config.State.Log().SyncAndList()
	}
	if err := k.write(false); err != nil || !shrink {
		return err
	}
	// Only now are the places of the checkpoint before free to move into.
	return k.write(true)
}

func (k *Checkpointer) write(shrink bool) (err error) {
	defer func() {
		if err == nil || fault.IsInIndex(err) { // which a rebuild cures
			k.failure.Store(nil)
		} else if !shrink {
			k.failure.Store(&err)
		}
	}()
	c, pages, summary, err := k.freeze(shrink)
	k.due.Store(false)
	if pages == nil {
		return err
	}
	if err = c.Log.SyncAndList(); err == nil {
		err = pages.Write(shrink)
		c.PlaceFault(err)
	}
	k.bytes.Add(pages.Written())
	k.config.Writer.NoteSyncFailure(err)
	finishErr := k.config.Writer.Exclude(func(*catalog.Catalog) error {
		if err == nil {
			c.MarkStored(summary)
		}
		return pages.Finish(c.Config.Readers)
	})
	if err != nil {
		return errors.Join(err, finishErr)
	}
	k.count.Add(1)
	k.config.Events.Failure("delete old checkpoints", c.Pages.DeleteOldCheckpoints(shrink))
	k.config.Events.Note(slog.LevelDebug, "checkpoint", slog.Uint64("position", uint64(summary.End)))
	return finishErr
}

// freeze starts a checkpoint. It returns no pages if there is nothing to store, or to shrink.
// It works after the writer has stopped.
func (k *Checkpointer) freeze(shrink bool) (c *catalog.Catalog, pages *pagefile.Checkpoint, summary catalog.Summary, err error) {
	err = k.config.Writer.Inspect(func(current *catalog.Catalog) (err error) {
		if err := k.config.Writer.Failure(); err != nil {
			return err
		}
		c = current
		k.config.State.Change(c.FollowLog)
		if shrink && worthShrinking(c.Pages.Size(), c.Pages.Slack()) || !shrink && !c.IsStored() {
			summary = c.Summary()
			pages, err = c.Freeze()
		}
		return err
	})
	return c, pages, summary, err
}
