package kv

import (
	"context"
	"sync"
	"time"

	"github.com/scatterkv/scatter/internal/engine/commit"
)

// background is the goroutines of a writer. The parts have none of their own: each job
// calls one of them at every tick, and when a commit has given it work.
type background struct {
	store                             *store
	checkpoint, clean, reserve, learn bell
	goroutines                        sync.WaitGroup
}

// bell wakes a job. Ringing never waits.
type bell chan struct{}

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

func (b *background) prepare(s *store) {
	b.store, b.checkpoint, b.clean, b.reserve = s, make(bell, 1), make(bell, 1), make(bell, 1)
	b.learn = make(bell, 1)
}

// observe is the one way by which a lower part reaches a higher one.
func (b *background) observe(p commit.Progress) {
	s := b.store
	if s.state.Log().Preallocator().Wanted() {
		b.reserve.ring()
	}
	if s.checkpoints.Observe(p) {
		b.checkpoint.ring()
	}
	if s.compactor.Observe(p) {
		b.clean.ring()
	}
}

func (b *background) requestCheckpoint() {
	b.store.checkpoints.Request()
	b.checkpoint.ring()
}

func (b *background) start() {
	s := b.store
	b.every(s.env.tick, b.checkpoint, func(bool) { b.tendCheckpoints() })
	b.every(s.env.tick, b.clean, b.tendLog)
	if s.lock != nil && !s.options.InMemory {
		b.every(s.env.tick, nil, func(bool) {
			b.watchFolder()
			s.totals.save(s)
		})
	}
	if s.compressor.On() || s.state.DictionariesInUse() != 0 {
		b.every(s.env.tick, b.learn, func(bool) { b.tendDictionaries() })
	}
	b.clean.ring()
	if s.options.Sync != SyncAlways { // where its zeros would slow the next sync
		b.every(s.env.tick, b.reserve, func(woken bool) {
			if woken {
				s.state.Log().Preallocator().Run()
			}
		})
	}
	if s.options.Sync == SyncPeriodic {
		b.every(s.options.SyncInterval, nil, func(bool) { s.events.Failure("sync", b.sync()) })
	}
}

// wait returns when the jobs have seen that the store is closing.
func (b *background) wait() { b.goroutines.Wait() }

// every runs work at each period, and when woken, until the store closes.
func (b *background) every(period time.Duration, wake bell, work func(woken bool)) {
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

func (b *background) sync() error { return b.store.writer.Sync() }

// watchFolder ends writing if the log has been removed, or the lock taken over.
func (b *background) watchFolder() {
	s := b.store
	if s.writer.Writable() != nil {
		return
	}
	err := s.state.Log().Syncer().CheckPresent()
	if err == nil {
		err = s.lock.Renew()
	}
	if err != nil {
		s.writer.Fail(err)
		s.events.Failure("watch the folder", err)
	}
}

// tendCheckpoints leaves the last free space to those who are emptying the disk.
func (b *background) tendCheckpoints() {
	if b.store.writer.Writable() == nil && !b.store.space.HasRoom() {
		return
	}
	b.store.events.Failure("checkpoint", b.store.run(func(s *store) error { return s.checkpoints.Maintain() }))
}

func (b *background) tendDictionaries() {
	if s := b.store; s.writer.Writable() == nil && s.space.HasRoom() {
		s.events.Failure("tend the dictionaries", s.run(func(s *store) error { return s.compressor.Maintain() }))
	}
}

// tendLog takes turns between cleaning and, at a tick, a rehash that writes have left unfinished.
func (b *background) tendLog(woken bool) {
	s := b.store
	for rehashing, cleaning := !woken, true; (rehashing || cleaning) && s.ctx.Err() == nil && s.writer.Writable() == nil; {
		rehashing = rehashing && b.tendRehash()
		err := s.run(func(s *store) (err error) {
			cleaning, err = s.compactor.Maintain(s.ctx)
			return err
		})
		s.events.Failure("compaction", err)
		cleaning = cleaning && err == nil
	}
	s.throttle.SetPressure(0)
	s.state.ReleaseRetired()
}

// tendRehash works for a short while, and reports whether there is more to do.
func (b *background) tendRehash() bool {
	ctx, cancel := context.WithTimeout(b.store.ctx, 20*time.Millisecond)
	defer cancel()
	err := finishRehash(ctx, b.store)
	if err != context.DeadlineExceeded {
		b.store.events.Failure("rehash", err)
	}
	return err == context.DeadlineExceeded
}
