package kv

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/admit"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/compaction"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/space"
)

// store is one opening of a folder: the parts, wired together. A writer's DB has one; a
// reader's may take a new one at a Refresh.
type store struct {
	dir        vfs.Dir
	options    Options
	env        environment
	lock       *vfs.Claim // nil for a reader
	recovery   catalog.Recovery
	followed   atomic.Pointer[catalog.Replayed] // by the last Refresh, if that kept this store
	ordered    bool
	events     events.Log
	totals     totals
	liveAtOpen int64 // bytes

	// Each part calls only those before it, and takes its lock before theirs.
	throttle    admit.Throttle
	leases      admit.Leases
	state       read.State
	writer      *commit.Writer
	checkpoints *checkpoint.Checkpointer
	space       *space.Manager
	compactor   *compaction.Compactor
	compressor  *compress.Compressor
	background  background

	ctx       context.Context // done once closing
	stop      context.CancelFunc
	closeOnce sync.Once
	released  atomic.Bool
}

// wire makes the parts that stand on the open state.
func (s *store) wire() error {
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.leases.Closing = s.ctx.Done()
	s.writer = commit.NewWriter(&s.state, commit.Config{
		Durable: s.options.Sync == SyncAlways, ReadOnly: s.options.ReadOnly, Events: &s.events, Watch: s.background.observe,
		MaxBatch: s.env.maxBatch, Append: func(c *catalog.Catalog, p *catalog.Plan) error { return s.space.Append(c, p) },
	})
	s.checkpoints = checkpoint.New(checkpoint.Config{
		Policy: checkpoint.Policy{MinTail: s.env.minTail, MaxTail: s.env.maxTail},
		Writer: s.writer, Log: s.state.Log(), Events: &s.events, InMemory: s.options.InMemory,
	})
	s.space = space.New(space.Config{
		Dir: s.dir, Log: s.state.Log(), Writer: s.writer, Memory: s.env.memory, Patience: 2 * s.env.tick,
		WithoutCheckpoints: s.checkpoints.Exclude, Compact: func() bool { return s.compactor.MakeRoom(s.ctx) },
	})
	s.liveAtOpen = s.state.Stats().Sizes.Live
	s.compactor = compaction.New(compaction.Config{
		Policy: compaction.Policy{MinGarbage: s.env.minGarbage},
		State:  &s.state, Writer: s.writer, Space: s.space, Throttle: &s.throttle, Events: &s.events,
		Manual: s.options.ManualCompaction, Paced: s.env.background, Rest: s.env.tick,
	})
	s.totals.load(s)
	s.background.prepare(s)
	return s.wireCompressor()
}

// run calls op, and once more after rebuilding the index if op found it damaged. A failed
// op must have had no effect, or be safe to repeat.
func (s *store) run(op func(*store) error) error {
	rebuilds := s.writer.Rebuilds()
	err := op(s)
	if err == nil || err == ErrNotFound || !fault.IsInIndex(err) {
		return err
	}
	if err := s.rebuildIndex(rebuilds, err); err != nil {
		return err
	}
	return op(s)
}

func (s *store) rebuildIndex(rebuilds int64, damage error) error {
	err := s.checkpoints.Exclude(func() error { return s.writer.RebuildIndex(s.ctx, rebuilds, damage) })
	if err == nil {
		s.background.requestCheckpoint()
	}
	return err
}

// close ends the parts from the top down.
func (s *store) close() (err error) {
	s.closeOnce.Do(func() {
		defer func() { err = errors.Join(err, s.release()) }()
		defer s.compressor.Finish()
		defer s.writer.Stop() // even if the application's log handler panics
		s.stop()
		s.background.wait()
		// Twice the garbage that this handle has made, which is what it wrote and what it killed.
		now := s.state.Stats()
		s.compactor.Finish(2 * (now.Published + max(0, s.liveAtOpen-now.Sizes.Live)))
		s.writer.Stop()
		if !s.options.ReadOnly {
			if !s.writer.HasFailed() {
				_ = s.space.Refill() // as far as there is room, before the checkpoint takes that
			}
			err = s.checkpoints.Finish()
			s.totals.save(s)
		}
	})
	return err
}

// release closes whatever has been opened. Nothing but readers may be using it.
func (s *store) release() (err error) {
	if s.writer != nil {
		s.stop()
		err = s.writer.Close()
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	s.released.Store(true)
	return err
}

func (s *store) isReleased() bool { return s.released.Load() }
