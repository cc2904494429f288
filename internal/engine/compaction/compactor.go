// Package compaction gives back the space of dead records. A round replaces some segments, its
// victims, by one segment that holds their survivors: round.go has the steps, and policy.go
// says when to do one, and on which segments. sort.go puts the log in the order of its keys.
// Writers who outrun compaction meet backpressure.
//
// Replaying the log in the order of its positions gives the store before and after every
// round. So a round needs no checkpoint, and takes the writer's lock only for short turns.
//
// Anyone may call a Compactor at any time, except that Observe is for the writer. Its lock
// comes before the checkpoints' and the writer's.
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
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/feed"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/space"
)

// Config is what a compactor works with.
type Config struct {
	Policy
	State     *read.State
	Writer    *commit.Writer
	Space     *space.Manager
	Memory    *memory.Budget
	Throttle  *Throttle
	Events    *events.Log
	Feed      *feed.Feed
	Retention *feed.Retention
	// Changed is called under the writer's lock when a round has changed the catalog.
	Changed func(*catalog.Catalog)
	// MakeRoom waits while the index has no memory for more changes.
	MakeRoom func() error

	Manual bool          // compact only in Compact, and to make room
	Paced  bool          // Maintain is called whenever Observe asks, so writers may wait for it
	Rest   time.Duration // the least pause after an error, and the longest between calls of Maintain
}

// Compactor compacts the log of one store.
type Compactor struct {
	config         Config
	backpressure   backpressure
	rounds, copied atomic.Int64
	expired        atomic.Int64 // bytes that count as live, as last seen
	stuck, closing atomic.Bool  // either way, slowing writers would help nobody
	sorting        atomic.Bool  // the garbage is not of the writers' making
	ceiling        atomic.Int64 // of the burst of deletes that compaction waits for, or zero

	mu         sync.Mutex
	burst      deleteBurst
	unfinished *round                // durable, but an error kept it from finishing
	recode     Recode                // of the Compact that is running
	damaged    map[wal.Position]bool // segments that cannot be read to their end
	damage     error                 // the last that was found in one
	restUntil  time.Time
}

// New returns a compactor.
func New(config Config) *Compactor {
	return &Compactor{config: config, backpressure: backpressure{Policy: config.Policy}, damaged: map[wal.Position]bool{}}
}

// Rounds returns how many rounds have been completed.
func (k *Compactor) Rounds() int64 { return k.rounds.Load() }

// Copied returns the bytes of log that they have written.
func (k *Compactor) Copied() int64 { return k.copied.Load() }

// Observe is told of each change. It throttles the writers, and reports whether to call Maintain.
func (k *Compactor) Observe(sizes catalog.Sizes) bool {
	if k.config.Manual || !k.config.Paced {
		return false
	}
	expired := min(k.expired.Load(), sizes.Live)
	sizes.Live, sizes.Dead = sizes.Live-expired, sizes.Dead+expired
	pressure, wake := k.backpressure.observe(sizes, k.ceiling.Load())
	if k.stuck.Load() || k.sorting.Load() {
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

// Maintain does a round if one is due, and reports whether to call again. It logs its errors,
// except those that the caller can act on.
func (k *Compactor) Maintain(ctx context.Context) (more bool, err error) {
	err = k.locked(func() error {
		began := time.Now()
		if k.config.Manual && k.unfinished == nil || began.Before(k.restUntil) {
			return nil
		}
		k.stuck.Store(false)
		freed, done, err := k.nextRound(ctx, k.due)
		if vfs.IsFull(err) && k.compactTight(ctx) {
			more = true
			return nil
		} else if fault.IsInIndex(err) {
			return err
		} else if err != nil {
			k.restUntil = time.Now().Add(k.config.Rest + 10*time.Since(began))
		}
		if err != nil || freed == 0 && len(k.damaged) > 0 {
			k.stuck.Store(true)
			k.config.Throttle.SetPressure(0)
		}
		k.config.Events.Failure("compaction", err)
		more = done
		return nil
	})
	return more, err
}

// due returns the victims of the round that Maintain is to do, if there is one.
func (k *Compactor) due(o *logStats) []wal.Position {
	if k.config.Manual {
		return nil
	}
	ceiling := k.burst.ceiling(k.config.Policy, o, time.Now(), 2*k.config.Rest)
	if !k.config.Paced || ceiling > 0 && !k.config.Space.HasRoom() {
		ceiling = 0 // nobody would call again, or the disk is full
	}
	k.ceiling.Store(ceiling)
	if ceiling > 0 {
		return o.take(k.config.nearlyDead(o))
	}
	return k.config.routine(o)
}

// Recode may change the Value and Compressed of a verified Put, to no more than its plain size.
// After an error the record must be as it was. It takes no lock.
type Recode = func(*wal.Record) error

// Compact leaves no record in the log that was dead at the call. It returns damage only after
// it has compacted what it can. With a Recode, it takes every live record through that.
func (k *Compactor) Compact(ctx context.Context, recode Recode) error {
	return k.locked(func() error {
		clear(k.damaged)
		k.damage, k.recode = nil, recode
		defer func() { k.recode = nil }()
		job := fullCompaction{all: recode != nil}
		var err error
		for done := true; done && ctx.Err() == nil; {
			if err := k.Closing(); err != nil {
				return err
			}
			_, done, err = k.nextRound(ctx, job.next)
			if k.isNewDamage(err) || vfs.IsFull(err) && recode == nil && k.compactTight(ctx) {
				done, err = true, nil
			}
		}
		return cmp.Or(err, k.damage, ctx.Err())
	})
}

// isNewDamage reports whether a round has failed on a victim that the next will leave out.
func (k *Compactor) isNewDamage(err error) bool { return fault.IsInLog(err) && err == k.damage }

// MakeRoom does a round on a full disk, and reports whether there was one to do.
func (k *Compactor) MakeRoom(ctx context.Context) (made bool) {
	_ = k.locked(func() error {
		made = k.compactTight(ctx)
		return nil
	})
	return made
}

// Follow repeats in a read-only store the rounds that the writer had finished when the log was
// last followed, so that it lets their victims go. After an error the store must be opened anew.
func (k *Compactor) Follow() error {
	for {
		compaction, victims, err := k.config.State.Log().Follower().NextCompaction()
		if compaction == nil {
			return err
		}
		r := round{Config: &k.config, compaction: compaction, starts: victims, foreign: true}
		if err := r.enter(0); err != nil {
			return err
		} else if err := r.finish(); err != nil {
			return err
		}
	}
}

// Finish is for Close. It stops other callers, and does the urgent rounds until it has freed so
// many bytes. Without that, a store that is never open for long would grow for ever.
func (k *Compactor) Finish(bytes int64) {
	k.closing.Store(true)
	k.stuck.Store(true)
	k.config.Throttle.SetPressure(0)
	k.mu.Lock()
	defer k.mu.Unlock()
	leastCredit := k.config.MinGarbage / 8 // so that rounds which free nothing end too
	for done := !k.config.Manual && k.config.Paced; done && bytes > 0 && k.config.Writer.Writable() == nil; {
		var freed int64
		var err error
		freed, done, err = k.nextRound(context.Background(), k.config.urgent)
		k.config.Events.Failure("compaction", err)
		bytes -= max(freed, leastCredit)
	}
}

// compactTight drops some history or, once there is none, does a round on victims that the space
// manager chooses. It reports whether another is worth asking for.
func (k *Compactor) compactTight(ctx context.Context) bool {
	k.config.State.ReleaseRetired()
	if k.unfinished != nil {
		_, err := k.finish()
		return err == nil
	}
	if k.config.Retention.Shed() {
		return true
	}
	found, err := k.config.Space.Compact(k.damaged, func(victims []wal.Position) error {
		err := k.start(ctx, k.newRound(victims))
		if err == nil {
			_, err = k.finish()
		}
		return err
	})
	return found && (err == nil || k.isNewDamage(err))
}

// nextRound finishes the last round if an error cut it short. Otherwise it does one on the
// victims that choose returns, if there are any.
func (k *Compactor) nextRound(ctx context.Context, choose func(*logStats) []wal.Position) (freed int64, done bool, err error) {
	if k.unfinished == nil {
		var o *logStats
		err := k.config.Writer.Exclusive(func(c *catalog.Catalog) error {
			k.config.State.Change(c.FollowLog)
			o = newLogStats(c.Segments.All(), k.damaged, k.expiredBy(), c.Log.SegmentSize())
			return nil
		})
		if err != nil {
			return 0, false, err
		}
		k.expired.Store(o.expired)
		if victims := choose(o); len(victims) == 0 {
			return 0, false, nil
		} else if err := k.start(ctx, k.newRound(victims)); err != nil {
			return 0, false, err
		}
	}
	freed, err = k.finish()
	_ = k.config.Space.Refill() // if it cannot be, writers hear of it
	return freed, err == nil, err
}

// expiredBy returns the time by which expired records count as garbage. While changes are wanted
// none does, until the reaper has written its tombstone.
func (k *Compactor) expiredBy() int64 {
	if k.config.Feed.Wanted() {
		return 0
	}
	return k.config.State.Clock().Now()
}

func (k *Compactor) newRound(victims []wal.Position) *round {
	return &round{Config: &k.config, starts: victims, recode: k.recode, copier: copyAsTheyLie}
}

// start takes a round as far as being durable.
func (k *Compactor) start(ctx context.Context, r *round) error {
	err := r.start(ctx)
	if err == nil {
		k.unfinished = r
	} else if r.damaged != 0 {
		k.damaged[r.damaged], k.damage = true, err
	}
	return err
}

func (k *Compactor) finish() (freed int64, err error) {
	r := k.unfinished
	if err := r.finish(); err != nil {
		return 0, err
	}
	survivors := r.compaction.Survivors()
	copied, retired := int64(survivors.End-survivors.Start), int64(0)
	for _, victim := range r.victims {
		retired += victim.Size()
	}
	k.unfinished = nil
	_ = k.config.Space.Cover(0) // the survivors now count as live
	k.rounds.Add(1)
	k.copied.Add(copied)
	k.config.Events.Failure("compaction", r.lost)
	k.config.Events.Note(slog.LevelInfo, "compacted", slog.Int64("retired_bytes", retired), slog.Int64("copied_bytes", copied))
	return retired - copied, nil
}
