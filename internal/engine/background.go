package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Background is the goroutines of a writer. The parts have none of their own: each job
// calls one of them at every tick, and when a commit has given it work.
type Background struct {
	store                                   *Store
	checkpoint, compact, preallocate, train bell
	goroutines                              sync.WaitGroup

	written    atomic.Int64 // bytes of commits
	unobserved int64        // of those, since the last observe; guarded by the writer's lock
}

func newBackground(s *Store) *Background {
	return &Background{store: s, checkpoint: make(bell, 1), compact: make(bell, 1), preallocate: make(bell, 1), train: make(bell, 1)}
}

// committed looks for background work every few kilobytes.
func (b *Background) committed(c *catalog.Catalog, records int, bytes int64) {
	s := b.store
	s.Feed.Notify()
	b.written.Add(bytes)
	b.unobserved += bytes
	if b.unobserved >= s.Env.ObserveBytes || s.Events.Logger != nil {
		b.observe(c)
	}
}

// observe wakes the jobs that have work. The caller holds the writer's lock.
func (b *Background) observe(c *catalog.Catalog) {
	s, sizes := b.store, c.Sizes()
	b.unobserved = 0
	if s.Events.Logger != nil {
		s.Rehasher.logNews(c.Index)
	}
	if c.Log.Preallocator().Wanted() {
		b.preallocate.ring()
	}
	if s.Checkpoints.Observe(c) || s.Rehasher.isDue(c.Index) {
		b.checkpoint.ring()
	}
	if s.Compactor.Observe(sizes) {
		b.compact.ring()
	}
}

// bell wakes a job. Ringing never waits.
type bell chan struct{}

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// RequestCheckpoint has one run soon.
func (b *Background) RequestCheckpoint() {
	b.store.Checkpoints.Request()
	b.checkpoint.ring()
}

func (b *Background) start() {
	s := b.store
	b.every(s.Env.Tick, b.checkpoint, func(bool) { b.MaintainCheckpoints() })
	b.every(s.Env.Tick, b.compact, b.maintainLog)
	if s.lock != nil && !s.Options.InMemory {
		b.every(s.Env.Tick, nil, func(bool) {
			b.watchFolder()
			s.totals.save(s)
		})
	}
	if s.Compressor.InUse() {
		b.every(s.Env.Tick, b.train, func(bool) { b.maintainDictionaries() })
	}
	b.compact.ring()
	if !s.Options.Durable { // preallocating would slow the next sync
		b.every(s.Env.Tick, b.preallocate, func(woken bool) {
			if woken {
				s.State.Log().Preallocator().Run()
			}
		})
	}
	if s.Options.SyncPeriod > 0 {
		b.every(s.Options.SyncPeriod, nil, func(bool) { s.Events.Failure("sync", b.PeriodicSync()) })
	}
}

// every runs work at each period, and when woken, until the store closes.
func (b *Background) every(period time.Duration, wake bell, work func(woken bool)) {
	ctx := b.store.ctx
	b.goroutines.Add(1)
	go func() {
		defer b.goroutines.Done()
		defer func() {
			if ctx.Err() == nil { // the application's log handler has ended the goroutine
				b.every(period, wake, work)
			}
		}()
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for ctx.Err() == nil {
			select {
			case <-ctx.Done():
			case <-wake:
				work(true)
			case <-ticker.C:
				work(false)
			}
		}
	}()
}

// PeriodicSync is the job of Options.SyncPeriod.
func (b *Background) PeriodicSync() error { return b.store.Writer.Sync() }

// watchFolder ends writing if the log has been removed, or the lock taken over.
func (b *Background) watchFolder() {
	s := b.store
	if s.Writer.Writable() != nil {
		return
	}
	err := s.State.Log().Syncer().CheckPresent()
	if err == nil {
		err = s.lock.Renew()
	}
	if err != nil {
		s.Writer.Fail(err)
		s.Events.Failure("watch the folder", err)
	}
}

// MaintainCheckpoints leaves the last free space to those who are emptying the disk.
func (b *Background) MaintainCheckpoints() {
	if b.store.Writer.Writable() == nil && !b.store.Space.HasRoom() {
		return
	}
	b.store.Events.Failure("checkpoint", b.store.Run(func(s *Store) error { return s.Checkpoints.Maintain() }))
	if b.store.Writer.Writable() == nil {
		b.store.Events.Failure("rehash", b.store.Rehasher.maintain(b.store.ctx))
	}
}

func (b *Background) maintainDictionaries() {
	if s := b.store; s.Writer.Writable() == nil && s.Space.HasRoom() {
		s.Events.Failure("tend the dictionaries", s.Run(func(s *Store) error { return s.Compressor.Maintain() }))
	}
}

// maintainLog does the compaction and expiry that are due.
func (b *Background) maintainLog(bool) {
	s := b.store
	for compacting := true; compacting && s.ctx.Err() == nil && s.Writer.Writable() == nil; {
		err := s.Run(func(s *Store) (err error) {
			compacting, err = s.ReclaimSpace(s.ctx)
			return err
		})
		s.Events.Failure("compaction", err)
		compacting = compacting && err == nil
	}
	s.Throttle.SetPressure(0)
	s.State.ReleaseRetired()
	s.Feed.Notify() // of a commit that only a rebuild has shown to readers
}
