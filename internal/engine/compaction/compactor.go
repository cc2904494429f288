// Package compaction gives back the space of dead and expired records.
//
// # Words
//
//   - To reap is to delete the keys that have expired.
//   - A round replaces some segments, its victims, by one that holds their survivors.
//   - Garbage is what a round would not have to copy.
//   - A delete hides the older versions of its key. A round carries it among the survivors
//     while a blocker, a segment with dead values, may hold one of them.
//   - An ebb is a time in which the live records dwindle fast.
//   - A segment is spoiled if damage keeps it from being read to its end.
//
// # Invariants
//
// Replaying the log in the order of its positions gives the store, before and after every
// round. So a round needs no checkpoint, and takes the writer's lock only to swap slots.
//
// # Concurrency
//
// Anyone may call a Cleaner at any time, except that Observe is for the writer. Its lock
// comes before all others, and keeps mapped the segments that it walks.
package compaction

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/admit"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/space"
)

// Config is what a cleaner works with.
type Config struct {
	Policy
	State    *read.State
	Writer   *commit.Writer
	Space    *space.Manager
	Throttle *admit.Throttle
	Events   *events.Log

	Manual bool          // clean only in Compact, and to make room
	Paced  bool          // Tend is called whenever Observe asks, so writers may wait for it
	Rest   time.Duration // after an error, at least; and the longest time between calls of Tend
}

// Compactor reclaims the space of one store.
type Compactor struct {
	config         Config
	watch          watch
	rounds, copied atomic.Int64
	expired        atomic.Int64 // bytes that count as live, as last seen
	stuck, closing atomic.Bool  // either way, slowing writers would help nobody
	ceiling        atomic.Int64 // of the ebb that cleaning waits for, or zero

	reaper reaper

	mu        sync.Mutex
	burst     deleteBurst
	committed *round // and not finished
	recode    Recode // of the Compact that is running
	damaged   map[wal.Position]bool
	damage    error // the last that spoiled a segment
	restUntil time.Time
}

// New returns a cleaner.
func New(config Config) *Compactor {
	k := &Compactor{config: config, watch: watch{Policy: config.Policy}, damaged: map[wal.Position]bool{}}
	k.reaper.Config, k.reaper.closing = &k.config, k.Closing
	return k
}

// Rounds returns how many rounds have been completed.
func (k *Compactor) Rounds() int64 { return k.rounds.Load() }

// Written returns the bytes of log that they have written, and those that the reaper has.
func (k *Compactor) Written() (copied, reaped int64) { return k.copied.Load(), k.reaper.written.Load() }

// Observe is told of each change. It paces the writers, and reports whether to call Tend.
func (k *Compactor) Observe(p commit.Progress) bool {
	if k.config.Manual || !k.config.Paced {
		return false
	}
	expired := min(k.expired.Load(), p.Live)
	p.Live, p.Dead = p.Live-expired, p.Dead+expired
	pressure, wake := k.watch.observe(p, k.ceiling.Load())
	if k.stuck.Load() {
		pressure = 0
	}
	k.config.Throttle.SetPressure(pressure)
	return wake
}

func (k *Compactor) locked(do func() error) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := cmp.Or(k.Closing(), k.config.Writer.Writable()); err != nil {
		return err
	}
	return do()
}

// Closing returns fault.ErrClosed once Finish has been called.
func (k *Compactor) Closing() error {
	if k.closing.Load() {
		return fault.ErrClosed
	}
	return nil
}

// Maintain does a little of the work that is due, and reports whether there is more. It logs
// its errors, except those that the caller can act on.
func (k *Compactor) Maintain(ctx context.Context) (more bool, err error) {
	// Cleaning first: it drops expired keys without writing a delete for each.
	err = k.locked(func() (err error) {
		more, err = k.tendLog(ctx)
		return err
	})
	if err != nil {
		return more, err
	}
	reaping, err := k.reaper.tend(ctx)
	if fault.IsInIndex(err) {
		return more, err
	}
	k.config.Events.Failure("expiry", err)
	return more || reaping, nil
}

func (k *Compactor) tendLog(ctx context.Context) (more bool, err error) {
	began := time.Now()
	if k.config.Manual && k.committed == nil || began.Before(k.restUntil) {
		return false, nil
	}
	k.stuck.Store(false)
	freed, more, err := k.clean(ctx, k.due)
	if vfs.IsFull(err) && k.compactTight(ctx) {
		return true, nil
	}
	if fault.IsInIndex(err) {
		return false, err
	} else if err != nil {
		k.restUntil = time.Now().Add(k.config.Rest + 10*time.Since(began))
	}
	if err != nil || freed == 0 && len(k.damaged) > 0 {
		k.stuck.Store(true)
		k.config.Throttle.SetPressure(0)
	}
	k.config.Events.Failure("compaction", err)
	return more && err == nil, nil
}

// due returns the victims of the round that Tend is to do, if there is one.
func (k *Compactor) due(o *logStats) []wal.Position {
	if k.config.Manual {
		return nil
	}
	ceiling := k.burst.ceiling(k.config.Policy, o, time.Now(), 2*k.config.Rest)
	if !k.config.Paced || ceiling > 0 && !k.config.Space.HasRoom() {
		ceiling = 0 // nobody would call again, or the disk is full
	}
	if k.ceiling.Store(ceiling); ceiling > 0 {
		return o.take(k.config.nearlyDead(o), o.budget())
	}
	return k.config.routine(o)
}

// Recode may change the Value and Packed of a verified Put, to no more than its plain size.
// After an error the record must be as it was. It takes no lock.
type Recode func(*wal.Record) error

// Compact reaps, and then leaves no record in the log that was dead at the call. It
// returns damage only after it has cleaned what it can. With a Recode, it takes every live
// record through that.
func (k *Compactor) Compact(ctx context.Context, recode Recode) error {
	damage := k.Reap(ctx)
	if damage != nil && !fault.IsInLog(damage) {
		return damage
	}
	return k.locked(func() error {
		clear(k.damaged)
		k.damage = nil
		job := fullCompaction{all: recode != nil}
		k.recode = recode
		defer func() { k.recode = nil }()
		var err error
		for cleaned := true; cleaned && err == nil && ctx.Err() == nil; {
			if err := k.Closing(); err != nil {
				return err
			}
			_, cleaned, err = k.clean(ctx, job.next)
			if fault.IsInLog(err) && err == k.damage || vfs.IsFull(err) && recode == nil && k.compactTight(ctx) {
				cleaned, err = true, nil
			}
		}
		return cmp.Or(err, k.damage, damage, ctx.Err())
	})
}

// Reap deletes the keys that have expired.
func (k *Compactor) Reap(ctx context.Context) error {
	if err := cmp.Or(k.Closing(), k.config.Writer.Writable()); err != nil {
		return err
	}
	return k.reaper.reapAll(ctx)
}

// MakeRoom does a round on a full disk, and reports whether there was one to do.
func (k *Compactor) MakeRoom(ctx context.Context) (made bool) {
	_ = k.locked(func() error {
		made = k.compactTight(ctx)
		return nil
	})
	return made
}

// Follow repeats in a read-only store the rounds that the writer had finished by the last
// Writer.Follow, so that it lets their victims go. After an error the store must be opened anew.
func (k *Compactor) Follow() error {
	for {
		move, victims, err := k.config.State.Log().Follower().NextCompaction()
		if move == nil {
			return err
		} else if err := k.config.Writer.EnterMove(move, 0); err != nil {
			return err
		}
		r := round{Config: &k.config, move: move, starts: victims, foreign: true}
		if err := r.finish(); err != nil {
			return err
		}
	}
}

// Finish is for Close. It stops other callers, and cleans while that is owed, until it has
// freed so many bytes. Or a store that is never open for long would grow for ever.
func (k *Compactor) Finish(share int64) {
	k.closing.Store(true)
	k.stuck.Store(true)
	k.config.Throttle.SetPressure(0)
	k.mu.Lock()
	defer k.mu.Unlock()
	for cleaned := !k.config.Manual && k.config.Paced; cleaned && share > 0 && k.config.Writer.Writable() == nil; {
		var freed int64
		var err error
		freed, cleaned, err = k.clean(context.Background(), k.config.urgent)
		k.config.Events.Failure("compaction", err)
		share, cleaned = share-max(freed, k.config.MinGarbage/8), cleaned && err == nil
	}
}

// compactTight is a round on victims that the space manager chooses. It reports whether
// another is worth asking for.
func (k *Compactor) compactTight(ctx context.Context) bool {
	k.config.State.ReleaseRetired()
	if k.committed != nil {
		_, err := k.finish()
		return err == nil
	}
	found, err := k.config.Space.Compact(k.damaged, func(victims []wal.Position) error {
		err := k.commit(ctx, victims)
		if err == nil {
			_, err = k.finish()
		}
		return err
	})
	return found && (err == nil || fault.IsInLog(err) && err == k.damage)
}

// clean finishes the last round if an error cut it short, and else does one on the victims
// that choose returns, if there are any.
func (k *Compactor) clean(ctx context.Context, choose func(*logStats) []wal.Position) (freed int64, cleaned bool, err error) {
	if k.committed == nil {
		accounts, err := k.config.Writer.Accounts()
		if err != nil {
			return 0, false, err
		}
		o := newLogStats(accounts, k.damaged, k.config.State.Clock().Now(), k.config.State.Log().SegmentSize())
		k.expired.Store(o.expired)
		victims := choose(o)
		if len(victims) == 0 {
			return 0, false, nil
		}
		if err := k.commit(ctx, victims); err != nil {
			return 0, false, err
		}
	}
	freed, err = k.finish()
	_ = k.config.Space.Refill() // if it cannot be, writers hear of it
	return freed, err == nil, err
}

// finish completes the round that has been committed.
func (k *Compactor) finish() (freed int64, err error) {
	r := k.committed
	if err := r.finish(); err != nil {
		return 0, err
	}
	survivors := r.move.Survivors()
	copied, retired := int64(survivors.End-survivors.Start), int64(0)
	for _, victim := range r.victims {
		retired += victim.Size()
	}
	k.committed = nil
	_ = k.config.Space.Cover(0) // the survivors now count as live
	k.rounds.Add(1)
	k.copied.Add(copied)
	k.config.Events.Failure("compaction", r.lost)
	k.config.Events.Note(slog.LevelInfo, "compacted", slog.Int64("retired_bytes", retired), slog.Int64("copied_bytes", copied))
	return retired - copied, nil
}

func (k *Compactor) commit(ctx context.Context, victims []wal.Position) error {
	r, err := beginRound(&k.config, victims, k.recode)
	if err != nil {
		return err
	}
	if err = r.copy(ctx); err == nil {
		k.committed = r
	} else if r.damaged != 0 {
		k.damaged[r.damaged], k.damage = true, err
	}
	return err
}
