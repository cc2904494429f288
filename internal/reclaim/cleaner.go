// Package reclaim gives back the space of dead and expired records.
//
// # Words
//
//   - To reap is to delete the keys that have expired.
//   - A round copies the live records of the oldest segments to the end of the log, and
//     retires those segments.
//
// # Invariants
//
// No older segment can hold a key that a dropped delete was hiding. A round copies, syncs
// the log, checkpoints, replaces the manifest, and only then deletes.
//
// # Concurrency
//
// Anyone may call a Cleaner at any time, except that Tend is for one goroutine. Its lock
// comes before all others, and keeps mapped the segments that it walks.
package reclaim

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/admit"
	"github.com/scatterkv/scatter/internal/checkpoint"
	"github.com/scatterkv/scatter/internal/commit"
	"github.com/scatterkv/scatter/internal/events"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/state"
	"github.com/scatterkv/scatter/wal"
)

// Config is what a cleaner works with.
type Config struct {
	Policy
	State       *state.State
	Writer      *commit.Writer
	Checkpoints *checkpoint.Checkpointer
	Pacer       *admit.Pacer
	Events      *events.Log
	Automatic   bool          // Tend will be called, and may clean as well as reap
	Rest        time.Duration // after an error, at least
}

// Cleaner reclaims the space of one store.
type Cleaner struct {
	config  Config
	rounds  atomic.Int64
	resting atomic.Bool // after an error, when slowing writers would help nobody

	mu        sync.Mutex
	reaper    reaper
	restUntil time.Time
}

// New returns a cleaner.
func New(config Config) *Cleaner {
	return &Cleaner{config: config, reaper: reaper{state: config.State, writer: config.Writer, checkpoints: config.Checkpoints}}
}

// Rounds returns how many rounds have been completed.
func (k *Cleaner) Rounds() int64 { return k.rounds.Load() }

// Observe is told of each change. It paces the writers, and reports whether a round is due.
func (k *Cleaner) Observe(p commit.Progress) bool {
	if !k.config.Automatic || k.resting.Load() || p.Dead <= k.config.allowance(p.Live) {
		k.config.Pacer.SetPressure(0)
		return false
	}
	k.config.Pacer.SetPressure(k.config.pressure(p.Live, p.Dead))
	return true
}

// Tend does a little of the work that is due, and reports whether there is more. It logs
// its errors, except for damage to the index.
func (k *Cleaner) Tend(ctx context.Context) (more bool, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	reaping, err := k.reaper.tend(ctx)
	if fault.IsInIndex(err) {
		return false, err
	}
	k.config.Events.Failure("expiry", err)
	if !k.config.Automatic || time.Now().Before(k.restUntil) {
		return reaping, nil
	}
	k.resting.Store(false)
	stats := k.config.State.Stats()
	if !k.Observe(commit.Progress{Live: stats.Sizes.Live, Dead: stats.Sizes.Dead}) && !k.config.fragmented(stats.Sizes.Live, stats.Segments) {
		return reaping, nil
	}
	began, log := time.Now(), k.config.State.Log()
	limit := log.Segments().Boundary(log.End())
	if stats.Segments == 1 {
		limit, err = k.config.Writer.Roll()
	}
	if err == nil {
		err = k.round(ctx, limit)
	}
	if err == nil || fault.IsInIndex(err) {
		return true, err
	}
	k.resting.Store(true)
	k.restUntil = time.Now().Add(k.config.Rest + 10*time.Since(began))
	k.config.Pacer.SetPressure(0)
	k.config.Events.Failure("compaction", err)
	return reaping, nil
}

// Compact reaps, and then leaves no record in the log that was dead at the call.
func (k *Cleaner) Compact(ctx context.Context) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.config.Writer.Writable(); err != nil {
		return err
	}
	if err := k.reaper.reapAll(ctx); err != nil {
		return err
	}
	if stats := k.config.State.Stats(); stats.Sizes.Dead == 0 && !k.config.fragmented(stats.Sizes.Live, stats.Segments) {
		return ctx.Err()
	}
	limit, err := k.config.Writer.Roll()
	for err == nil && k.config.State.Log().Segments().Start() < limit {
		err = k.round(ctx, limit)
	}
	return err
}

// Reap deletes the keys that have expired.
func (k *Cleaner) Reap(ctx context.Context) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.reaper.reapAll(ctx)
}

// Finish waits for the work in progress. The writer must have stopped.
func (k *Cleaner) Finish() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.config.Pacer.SetPressure(0)
}

// round retires some of the segments before limit, at least one.
func (k *Cleaner) round(ctx context.Context, limit wal.Position) error {
	segments := k.config.State.Log().Segments()
	size := k.config.roundSize(k.config.State.Stats().Sizes.Live)
	before := min(segments.Boundary(segments.Start()+wal.Position(size)), limit)
	if err := k.copyLive(ctx, before); err != nil {
		return err
	}
	if err := k.config.Checkpoints.Run(false); err != nil {
		return err
	}
	if err := k.config.Writer.Retire(before); err != nil {
		return err
	}
	k.rounds.Add(1)
	k.config.Events.Note(slog.LevelInfo, "compacted", slog.Int64("retired_bytes", int64(before-segments.Start())))
	return nil
}

func (k *Cleaner) copyLive(ctx context.Context, before wal.Position) error {
	w := k.config.State.Sieve(0, before)
	var damage error
	defer func() { k.config.Events.Failure("compaction", damage) }()
	return k.reaper.rewrite(ctx, w, func(live []wal.Record) []wal.Record {
		now := k.config.State.Clock().Now()
		for i := range live {
			r := &live[i]
			if r.Expires != 0 && r.Expires <= now {
				*r = deletion(r)
			} else if head := *r; w.Segments().Read(r.Position, r) != nil {
				// Copying would give the damage a good checksum.
				damage = errors.Join(damage, w.Segments().Read(head.Position, r))
				*r = wal.Record{Kind: wal.Lost, Key: head.Key, Expires: head.Expires, Position: head.Position}
			}
		}
		return live
	})
}
