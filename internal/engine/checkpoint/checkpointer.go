// Package checkpoint keeps the catalog on disk, so that a restart takes about the same time at any
// size. It has three jobs, from the most frequent to the rarest:
//
//   - A frame adds the latest changes to the journal, without a sync. After a kill, only the
//     records since the last frame are replayed.
//   - A checkpoint syncs the log, and then the journal. That bounds replay after a power cut.
//   - A merge takes the changes into new files, and starts a new journal. It is a checkpoint too.
//     That bounds the journal, and the memory of the changes.
//
// A frame is written by the writer whose commit makes it due. The others hold up writers only at
// their start and end, unless memory runs out meanwhile. A rehash is two merges with a copy between.
//
// Anyone may call a Checkpointer at any time, except that Maintain is for one goroutine and Observe
// for the writer. One job runs at a time, under a lock that comes before the writer's.
package checkpoint

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Config is what a checkpointer works with.
type Config struct {
	Policy
	State    *read.State
	Writer   *commit.Writer
	Files    *indexfile.Folder
	Events   *events.Log
	Tight    func() bool // whether the disk is too full for the index to take any
	InMemory bool        // nothing will be recovered, so there is no journal
}

// Checkpointer stores the catalog of one store.
type Checkpointer struct {
	config         Config
	count, bytes   atomic.Int64
	end            atomic.Uint64
	due, overLimit atomic.Bool
	failure        atomic.Pointer[error] // of the last job, if it failed
	changed        atomic.Bool           // since the last tick
	idleness       idleness              // belongs to Maintain

	mu sync.Mutex // held through a job, and by whoever must exclude one
}

// New returns a checkpointer with nothing due.
func New(config Config) *Checkpointer { return &Checkpointer{config: config} }

// Count returns how many checkpoints have been written.
func (k *Checkpointer) Count() int64 { return k.count.Load() }

// Bytes returns the bytes that frames and merges have written.
func (k *Checkpointer) Bytes() int64 { return k.bytes.Load() }

// Observe is told of the changes. It writes a frame if one is due, and reports whether Maintain
// has become so.
func (k *Checkpointer) Observe(c *catalog.Catalog) bool {
	if !k.changed.Load() {
		k.changed.Store(true)
	}
	if over := c.IsOverLimit(); over != k.overLimit.Load() {
		k.overLimit.Store(over)
	}
	records, tail := c.Journal.Pending()
	if records >= k.config.FrameRecords && !k.config.Tight() {
		if err := k.flush(c); err != nil {
			c.Journal.Break()
			k.config.Events.Failure("checkpoint", err)
		}
	}
	backlog := c.Backlog()
	unjournalled := records >= k.config.FrameRecords && !c.Journal.IsRooted() && !backlog.Pending
	due := backlog.Due || !k.config.InMemory && (tail >= k.config.MaxTail && !backlog.Pending || unjournalled)
	// After a failure, the next try waits for a tick.
	return due && !k.due.Load() && !k.due.Swap(true) && k.failure.Load() == nil
}

func (k *Checkpointer) flush(c *catalog.Catalog) error {
	n, err := c.Journal.Flush()
	k.bytes.Add(int64(n))
	return err
}

// Request makes a checkpoint due.
func (k *Checkpointer) Request() { k.due.Store(true) }

// IsOverLimit reports whether the changes have filled the memory, so that they must not grow.
func (k *Checkpointer) IsOverLimit() bool { return k.overLimit.Load() }

// MakeRoom returns when a merge has freed memory, or with the reason why none can. Those who call
// it during one attempt share its outcome. The caller holds neither this lock nor the writer's.
func (k *Checkpointer) MakeRoom() error {
	seen := k.failure.Load()
	return k.Exclude(func() error {
		if err := k.config.Writer.Writable(); err != nil || !k.IsOverLimit() {
			return err
		}
		if seen == k.failure.Load() || k.failure.Load() == nil {
			if err := k.run(context.Background(), Merged); fault.IsInIndex(err) {
				return err
			}
		}
		if failure := k.failure.Load(); failure != nil {
			return fmt.Errorf("the index's changes have reached the memory limit, and cannot be stored: %w", *failure)
		}
		return nil
	})
}

// TryToMakeRoom is MakeRoom for work that frees disk space, and so goes on beyond the limit if
// merges fail. It returns only damage to the index.
func (k *Checkpointer) TryToMakeRoom() error {
	if !k.IsOverLimit() || k.config.Tight() || k.failure.Load() != nil {
		return nil
	} else if err := k.MakeRoom(); fault.IsInIndex(err) {
		return err
	}
	return nil
}

// Maintain checkpoints if that is due, or if changes have paused for some ticks.
func (k *Checkpointer) Maintain() error {
	idle := k.idleness.tick(k.changed.Swap(false))
	switch {
	case k.config.Writer.Writable() != nil:
		return nil
	case idle:
		return k.Run(context.Background(), Settled)
	case k.due.Load() || k.failure.Load() != nil || k.isMergeDue():
		return k.Run(context.Background(), Journalled)
	}
	return nil
}

// isMergeDue finds what readers have made due, which no commit may come to observe.
func (k *Checkpointer) isMergeDue() (due bool) {
	_ = k.config.Writer.Inspect(func(c *catalog.Catalog) error {
		due = c.Backlog().Due
		return nil
	})
	return due
}

// Run stores the catalog as it is now, unless it is stored already.
func (k *Checkpointer) Run(ctx context.Context, goal Goal) error {
	return k.Exclude(func() error {
		if err := k.config.Writer.Writable(); err != nil {
			return err
		}
		return k.run(ctx, goal)
	})
}

// Finish is the last checkpoint, after the writer has stopped. A damaged index is left
// for the next Open to rebuild, and on a full disk the tail for it to replay.
func (k *Checkpointer) Finish() error {
	err := k.Exclude(func() error {
		if k.config.InMemory { // it has only had to wait for a job that is reading the index
			return nil
		}
		return k.run(context.Background(), Settled)
	})
	if fault.IsInIndex(err) || vfs.IsFull(err) {
		return nil
	}
	return err
}

// Exclude calls do while no checkpoint runs.
func (k *Checkpointer) Exclude(do func() error) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	return do()
}

// asWriter calls do with a catalog that has followed the log. It works after the writer has stopped.
func (k *Checkpointer) asWriter(do func(*catalog.Catalog) error) error {
	return k.config.Writer.Inspect(func(c *catalog.Catalog) error {
		if err := k.config.Writer.Failure(); err != nil {
			return err
		}
		k.config.State.Change(c.FollowLog)
		return do(c)
	})
}

func (k *Checkpointer) run(ctx context.Context, goal Goal) (err error) {
	defer func() {
		if err == nil || fault.IsInIndex(err) { // which a rebuild cures
			k.failure.Store(nil)
		} else if ctx.Err() == nil {
			k.failure.Store(&err)
		}
		k.config.Writer.NoteSyncFailure(err)
	}()
	if err := k.finishPending(ctx); err != nil {
		return err
	}
	var merge, synced bool
	var end wal.Position
	err = k.asWriter(func(c *catalog.Catalog) error {
		k.due.Store(false)
		merge = goal.needsMerge(c) || !c.Journal.IsRooted() && !k.config.InMemory
		synced, end = c.Journal.IsSynced(), c.End
		if merge {
			return nil
		}
		return k.flush(c) // a later frame may reach beyond what the log's sync will cover
	})
	switch {
	case err != nil:
		return err
	case merge:
		return k.merge(ctx, goal, func(*catalog.Catalog) error { return nil })
	case synced:
		return nil
	}
	return k.syncJournal(end)
}

// syncJournal makes a checkpoint of the catalog as it was at a position, or later.
func (k *Checkpointer) syncJournal(end wal.Position) error {
	if err := k.config.State.Log().SyncAndList(); err != nil || k.config.InMemory {
		return err
	}
	var sync func() error
	var done func()
	err := k.asWriter(func(c *catalog.Catalog) error {
		c.Journal.NoteDurable(end)
		err := k.flush(c)
		sync, done = c.Journal.Syncer()
		return err
	})
	if err == nil {
		err = sync()
	}
	if err != nil {
		return err
	}
	k.noteCheckpoint(end)
	return k.config.Writer.Exclude(func(*catalog.Catalog) error {
		done()
		return nil
	})
}

func (k *Checkpointer) noteCheckpoint(end wal.Position) {
	k.end.Store(uint64(end))
	k.count.Add(1)
	k.config.Events.Note(slog.LevelDebug, "checkpoint", slog.Uint64("position", uint64(end)))
}

// End returns how far the last checkpoint reached.
func (k *Checkpointer) End() wal.Position { return wal.Position(k.end.Load()) }
