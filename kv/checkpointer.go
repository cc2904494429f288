package kv

import (
	"cmp"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/pagefile"
	"github.com/scatterkv/scatter/wal"
)

// checkpointer stores the catalog, so that recovery replays only the tail: the log
// after the last checkpoint.
type checkpointer struct {
	mu      sync.Mutex    // held through a checkpoint, and by whoever must exclude one
	end     atomic.Uint64 // of the last checkpoint; zero if it is not of this catalog
	count   atomic.Int64
	overdue atomic.Bool // changed pages are piling up in memory
	wake    chan struct{}

	// Guarded by writer.mu.
	begun wal.Position // where the last attempt began
	shape index.Stats  // of the index then; a rehash can change it and no page

	// These belong to the background goroutine.
	seen      wal.Position
	idleTicks int
}

// consider is called after each change. A checkpoint is due when the tail is twice
// the size of the changed pages, so that the index adds half to the bytes written.
func (k *checkpointer) consider(s *store, c *catalog) {
	tail, dirty := int64(c.end-max(k.begun, wal.Position(k.end.Load()))), c.pages.DirtyBytes()
	if s.options.InMemory {
		return
	}
	if tail >= min(max(2*dirty, s.env.minTail), s.env.maxTail) || dirty >= s.env.maxTail {
		signal(k.wake)
		k.begun = c.end
	}
	if dirty >= 2*s.env.maxTail {
		k.overdue.Store(true)
	}
}

// admit makes a writer wait for a running checkpoint, rather than exhaust memory.
func (k *checkpointer) admit() {
	if k.overdue.Load() {
		k.mu.Lock()
		k.overdue.Store(false)
		k.mu.Unlock()
	}
}

// tendCheckpoints checkpoints when woken, and when writes have paused for a while.
func (s *store) tendCheckpoints(woken bool) {
	const ticksUntilIdle = 5
	k := &s.checkpointer
	if k.idleTicks++; s.log.End() != k.seen {
		k.seen, k.idleTicks = s.log.End(), 0
	}
	if (woken || k.idleTicks > 0 && k.idleTicks%ticksUntilIdle == 0) && s.writable() == nil {
		s.reportBackground("checkpoint", s.checkpoint(false))
	}
}

// checkpoint stores the catalog as it is now, unless it is stored already. With pack,
// it also gives back the free places of the page file, if they are many.
func (s *store) checkpoint(pack bool) error {
	return s.run(func(s *store) error {
		s.checkpointer.mu.Lock()
		defer s.checkpointer.mu.Unlock()
		if err := s.writable(); err != nil {
			return err
		}
		return s.checkpointLocked(pack)
	})
}

// finalCheckpoint is for Close. A damaged index is left for the next Open to mend.
func (s *store) finalCheckpoint() error {
	if err := s.checkpointLocked(true); !fault.IsInIndex(err) {
		return err
	}
	return nil
}

func (s *store) checkpointLocked(pack bool) error {
	if s.options.InMemory {
		return s.log.SyncAndList()
	}
	if err := s.writeCheckpoint(false); err != nil || !pack {
		return err
	}
	// Only now are the places of the checkpoint before free to move into.
	pages := s.catalog.Load().pages
	if pages.Slack() > pages.Size()/16 {
		return s.writeCheckpoint(true)
	}
	return nil
}

// writeCheckpoint holds up writers only to freeze the catalog and to thaw it.
func (s *store) writeCheckpoint(pack bool) error {
	k, c := &s.checkpointer, s.catalog.Load()
	frozen, end, err := s.freeze(c, pack)
	if frozen == nil {
		return err
	}
	// The log first: a checkpoint must not refer to a record that a crash can take.
	if err = s.log.SyncAndList(); err == nil {
		err = frozen.Write(pack)
		c.placeFault(err)
	}
	s.noteSyncFailure(err)
	s.writer.mu.Lock()
	finishErr := frozen.Finish(&s.gate)
	s.writer.mu.Unlock()
	if err != nil {
		return errors.Join(err, finishErr)
	}
	k.end.Store(uint64(end))
	k.count.Add(1)
	s.logEvent(slog.LevelDebug, "checkpoint", slog.Uint64("position", uint64(end)))
	s.reportBackground("delete old checkpoints", c.pages.Reclaim(pack))
	return finishErr
}

// freeze returns nil if there is nothing new to store.
func (s *store) freeze(c *catalog, always bool) (*pagefile.Checkpoint, wal.Position, error) {
	s.writer.mu.Lock()
	defer s.writer.mu.Unlock()
	if err := cmp.Or(s.failed(), s.unusable); err != nil {
		return nil, 0, err
	}
	s.skipSeals(c)
	shape := c.index.Stats()
	if !always && uint64(c.end) == s.checkpointer.end.Load() && c.pages.DirtyBytes() == 0 && shape == s.checkpointer.shape {
		return nil, 0, nil
	}
	s.checkpointer.begun, s.checkpointer.shape = c.end, shape
	frozen, err := c.freeze()
	return frozen, c.end, err
}

// skipSeals moves the catalog's end over a change of segment that no commit followed.
// The caller holds writer.mu, and no commit has failed after its append.
func (s *store) skipSeals(c *catalog) {
	s.gate.Lock()
	c.end = s.log.End()
	s.gate.Unlock()
}
