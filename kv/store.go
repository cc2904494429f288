package kv

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/gate"
	"github.com/scatterkv/scatter/internal/vfs"
	"github.com/scatterkv/scatter/wal"
)

// store is one opening of a folder: a log, the catalog derived from it, and the
// parts that work on them. A writer's DB has one; a reader's takes a new one at
// each Refresh.
//
// Locks are taken in this order: compactor.mu, checkpointer.mu, writer.mu, gate.
// Whoever holds a pass of the gate takes none of them.
type store struct {
	dir     vfs.Dir
	options Options
	env     environment
	lock    *vfs.Claim // nil for a reader

	log      *wal.Log
	catalog  atomic.Pointer[catalog] // replaced only by a rebuild
	rebuilds atomic.Int64
	recovery recovery

	gate gate.Gate
	// unusable is ErrClosed, or damage that left the index half changed. It is set
	// holding both writer.mu and the gate, so either is enough to read it.
	unusable error
	views    views

	writer       writer
	queue        queue
	priority     priority
	checkpointer checkpointer
	compactor    compactor
	retirees     retirees

	lifetime
}

// lifetime is how a store stops taking writes, and ends.
type lifetime struct {
	closing         atomic.Bool
	failure         atomic.Pointer[error] // the failed sync that ended writing
	backgroundError atomic.Pointer[error]

	ctx        context.Context // done once closing
	stop       context.CancelFunc
	goroutines sync.WaitGroup
	closeOnce  sync.Once
	released   atomic.Bool
}

// writable returns why the store takes no writes, if it does not.
func (s *store) writable() error {
	switch {
	case s.closing.Load():
		return ErrClosed
	case s.options.ReadOnly:
		return ErrReadOnly
	}
	return s.failed()
}

func (s *store) failed() error {
	if cause := s.failure.Load(); cause != nil {
		return fmt.Errorf("writes are refused until the store is reopened: %w", *cause)
	}
	return nil
}

// noteSyncFailure ends writing if err is a failed sync, and returns err.
func (s *store) noteSyncFailure(err error) error {
	if err != nil && errors.Is(err, vfs.ErrSyncFailed) {
		cause := err
		s.failure.CompareAndSwap(nil, &cause)
	}
	return err
}

// catch is fault.Catch, and also finds the file behind the fault. It must be
// deferred while a lock or a pass keeps the catalog open.
func (s *store) catch(wasArmed bool, err *error) {
	fault.Disarm(wasArmed)
	if cause := recover(); cause != nil {
		*err = fault.FromPanic(cause)
	}
	if *err != nil {
		s.catalog.Load().placeFault(*err)
	}
}

// leave is catch for a reader, whose pass it then gives up.
func (s *store) leave(pass *gate.Pass, wasArmed bool, err *error) {
	fault.Disarm(wasArmed)
	if cause := recover(); cause != nil {
		defer pass.Leave()
		*err = fault.FromPanic(cause)
		s.catalog.Load().placeFault(*err)
		return
	}
	pass.Leave()
}

func (s *store) logEvent(level slog.Level, message string, attrs ...slog.Attr) {
	if s.options.Logger != nil {
		s.options.Logger.LogAttrs(context.Background(), level, message, append(attrs, slog.String("dir", s.dir.Path))...)
	}
}

// reportBackground records the error of a job that has no caller to return it to.
func (s *store) reportBackground(job string, err error) {
	if err == nil || errors.Is(err, ErrClosed) || errors.Is(err, context.Canceled) {
		return
	}
	wrapped := fmt.Errorf("%s: %w", job, err)
	if last := s.backgroundError.Swap(&wrapped); last == nil || (*last).Error() != wrapped.Error() {
		s.logEvent(slog.LevelError, "background work failed", slog.String("error", wrapped.Error()))
	}
}

// every runs work in the background at each period, and when woken, until Close.
func (s *store) every(period time.Duration, wake <-chan struct{}, work func(woken bool)) {
	s.goroutines.Add(1)
	go func() {
		defer s.goroutines.Done()
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for !s.closing.Load() {
			select {
			case <-s.ctx.Done():
			case <-wake:
				work(true)
			case <-ticker.C:
				work(false)
			}
		}
	}()
}

// signal wakes a goroutine of every without waiting. The channel has room for one.
func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (s *store) startBackground() {
	s.every(s.env.tick, s.checkpointer.wake, s.tendCheckpoints)
	s.every(s.env.tick, s.compactor.wake, s.tendLog)
	if s.lock != nil && !s.options.InMemory {
		s.every(s.env.tick, nil, func(bool) { s.watchFolder() })
	}
	if s.options.Sync != SyncAlways { // where its zeros would slow the next sync
		s.every(s.env.tick, s.writer.reserve, func(woken bool) {
			if woken {
				s.log.ReserveAhead()
			}
		})
	}
	if s.options.Sync == SyncPeriodic {
		s.every(s.options.SyncInterval, nil, func(bool) { s.reportBackground("sync", s.sync()) })
	}
}

func (s *store) close() (err error) {
	s.closeOnce.Do(func() {
		s.closing.Store(true)
		s.stop()
		s.compactor.throttle.disengage()
		s.goroutines.Wait()

		s.compactor.mu.Lock()
		defer s.compactor.mu.Unlock()
		s.checkpointer.mu.Lock()
		defer s.checkpointer.mu.Unlock()
		if !s.options.ReadOnly {
			err = s.finalCheckpoint()
		}
		s.writer.mu.Lock()
		defer s.writer.mu.Unlock()
		s.gate.Lock()
		s.unusable = ErrClosed
		s.gate.Unlock()
		s.gate.Drain()
		err = errors.Join(err, s.release())
	})
	return err
}

// release closes whatever has been opened. Nothing may be using it.
func (s *store) release() error {
	errs := []error{s.retirees.releaseAll()}
	if c := s.catalog.Load(); c != nil {
		errs = append(errs, c.pages.Close())
	}
	if s.log != nil {
		errs = append(errs, s.log.Close(s.failure.Load() == nil))
	}
	if s.lock != nil {
		errs = append(errs, s.lock.Close())
	}
	s.released.Store(true)
	return errors.Join(errs...)
}

func (s *store) isReleased() bool { return s.released.Load() }
