// Package engine wires the parts in the folders below it into a store, opens and closes that, and
// runs its background jobs. docs/architecture.md has the map.
package engine

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/compaction"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/expiry"
	"github.com/scatterkv/scatter/internal/engine/feed"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/recovery"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/internal/engine/space"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// Store is one opening of a folder. A writer's handle has one; a reader's may take a new one at
// a Refresh.
type Store struct {
	Dir      vfs.Dir
	Options  Options
	Env      Env
	Ordered  bool
	Recovery recovery.Report
	Followed atomic.Pointer[recovery.Replayed] // by the last Follow
	Events   events.Log

	// Each part calls only those before it, and takes its lock before theirs.
	Throttle     compaction.Throttle
	Leases       txn.Leases
	State        read.State
	Feed         *feed.Feed
	Writer       *commit.Writer
	Retention    *feed.Retention
	Rebuilder    *recovery.Rebuilder
	Rehasher     *Rehasher
	Checkpoints  *checkpoint.Checkpointer
	Space        *space.Manager
	Compactor    *compaction.Compactor
	Reaper       *expiry.Reaper
	Compressor   *compress.Compressor
	Background   *Background
	Transactions txn.Manager

	lock       *vfs.Claim // nil for a reader
	files      *indexfile.Folder
	totals     totals
	liveAtOpen int64           // bytes
	ctx        context.Context // done once closing
	stop       context.CancelFunc
	closeOnce  sync.Once
	released   atomic.Bool
}

// Wire makes the parts that stand on the recovered state.
func (s *Store) Wire() error {
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.Leases.Closing = s.ctx.Done()
	s.Background = newBackground(s)
	s.Writer = commit.NewWriter(&s.State, commit.Config{
		Durable: s.Options.Durable, ReadOnly: s.Options.ReadOnly, MaxBatch: s.Env.MaxBatch, Committed: s.Background.committed,
		Leased: s.Leases.Any,
		Append: func(c *catalog.Catalog, p commit.Pending) error { return s.Space.Append(c, p) },
	})
	s.Feed = feed.New(feed.Config{Dir: s.Dir, ReadOnly: s.Options.ReadOnly, State: &s.State, Handle: s.Env.Handle, Closing: s.ctx.Done()})
	s.Retention = feed.NewRetention(s.Feed, s.Writer)
	s.Rebuilder = &recovery.Rebuilder{State: &s.State, Writer: s.Writer, Events: &s.Events}
	stats := s.State.Stats()
	s.Ordered, s.liveAtOpen = stats.Ordered, stats.Sizes.Live
	s.Rehasher = &Rehasher{store: s, logged: stats.Index.Rehashes}
	s.Checkpoints = checkpoint.New(checkpoint.Config{
		Policy: checkpoint.Policy{FrameRecords: s.Env.FrameRecords, MaxTail: s.Env.MaxTail},
		State:  &s.State, Writer: s.Writer, Events: &s.Events, InMemory: s.Options.InMemory,
		Files: s.files, Tight: func() bool { return s.Space.Tight() },
	})
	s.Space = space.New(space.Config{
		Dir: s.Dir, Log: s.State.Log(), Writer: s.Writer, Memory: s.Env.Memory, Patience: 2 * s.Env.Tick,
		WithoutCheckpoints: s.Checkpoints.Exclude, Compact: func() bool { return s.Compactor.MakeRoom(s.ctx) },
		Shed: s.Retention.Shed,
	})
	s.Compactor = compaction.New(compaction.Config{
		Policy: compaction.Policy{MinGarbage: s.Env.MinGarbage},
		State:  &s.State, Writer: s.Writer, Space: s.Space, Memory: s.Env.Memory, Throttle: &s.Throttle, Events: &s.Events, Changed: s.Background.observe,
		MakeRoom: s.Checkpoints.TryToMakeRoom,
		Feed:     s.Feed, Retention: s.Retention,
		Manual: s.Options.ManualCompaction, Paced: s.Env.Background, Rest: s.Env.Tick,
	})
	s.Reaper = &expiry.Reaper{State: &s.State, Writer: s.Writer, Space: s.Space, Watched: s.Feed.Wanted, MakeRoom: s.Checkpoints.TryToMakeRoom}
	s.Transactions = txn.Manager{
		Leases: &s.Leases, MaxSize: MaxBatchSize, Now: s.Env.Now, Writable: s.Writer.Writable,
		Snapshot: s.Snapshot, HasStage: s.Writer.HasStage, Ahead: s.openAhead, Owner: s,
		Write: func(r *commit.Request, own *txn.Lease) error {
			return s.Run(func(*Store) error { return s.Write(r, own) })
		},
	}
	s.totals.load(s)

	stored, err := settings.Decode(s.State.Log().Settings())
	if err != nil {
		return err
	}
	files, err := compress.Load(s.Dir, s.State.Log().StoreID())
	if err != nil {
		return err
	}
	s.Compressor = compress.New(compress.Config{
		On:    (stored.Compress || s.Options.Compress && !s.Options.ReadOnly) && !s.Options.DropCompression,
		State: &s.State, Writer: s.Writer, Files: files, Events: &s.Events, Memory: s.Env.Memory,
		SampleSize: s.Env.SampleSize, Wake: s.Background.train.ring, Kept: s.Retention.Dictionaries,
	})
	return nil
}

// Run calls op, and once more after rebuilding the index if op found it damaged. A failed
// op must have had no effect, or be safe to repeat.
func (s *Store) Run(op func(*Store) error) error {
	rebuilds := s.Rebuilder.Count()
	damage := op(s)
	if damage == nil || damage == fault.ErrNotFound || !fault.IsInIndex(damage) {
		return damage
	} else if err := s.Rebuild(rebuilds, damage); err != nil {
		return err
	}
	return op(s)
}

// Rebuilds implements read.Owner.
func (s *Store) Rebuilds() int64 { return s.Rebuilder.Count() }

// Rebuild implements read.Owner.
func (s *Store) Rebuild(rebuilds int64, damage error) error {
	if err := s.Checkpoints.Exclude(func() error { return s.Rebuilder.RebuildIndex(s.ctx, rebuilds, damage) }); err != nil {
		return err
	}
	s.Background.RequestCheckpoint()
	return nil
}

// Snapshot opens a view of the present, after rebuilding the index if that is unusable.
func (s *Store) Snapshot() (read.Snapshot, error) {
	snapshot := read.Snapshot{Owner: s}
	err := s.Run(func(*Store) (err error) {
		snapshot.View, err = s.State.OpenView()
		return err
	})
	return snapshot, err
}

// Follow moves a read-only store on to its writer's last commit. It reports false if the store
// has to be opened anew instead.
func (s *Store) Follow() bool {
	replayed, err := recovery.Follow(&s.State, s.Writer)
	if err != nil || s.Compactor.Follow() != nil {
		return false
	}
	s.Followed.Store(&replayed)
	s.totals.load(s)
	return true
}

// Close ends the parts from the top down. Closing again does nothing.
func (s *Store) Close() (err error) {
	s.closeOnce.Do(func() {
		defer func() { err = errors.Join(err, s.release()) }()
		defer s.Compressor.Finish()
		defer s.Writer.Stop() // even if the application's log handler panics
		s.stop()
		s.Background.goroutines.Wait()
		// Twice the garbage that this handle has made, which is what it wrote and what it killed.
		killed := max(0, s.liveAtOpen-s.State.Stats().Sizes.Live)
		s.Compactor.Finish(2 * (s.Background.written.Load() + killed))
		s.Writer.Stop()
		if !s.Options.ReadOnly {
			s.Events.Failure("drop old changes", s.Retention.Finish())
			if s.Writer.Failure() == nil {
				_ = s.Space.Refill() // as far as there is room, before the checkpoint takes that
			}
			err = s.Checkpoints.Finish()
			s.totals.save(s)
		}
	})
	return err
}

// release closes whatever has been opened. Nothing but readers may be using it.
func (s *Store) release() (err error) {
	if s.Writer != nil {
		s.stop()
		err = s.Writer.Close()
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	s.released.Store(true)
	return err
}

// IsReleased reports whether Close has finished.
func (s *Store) IsReleased() bool { return s.released.Load() }
