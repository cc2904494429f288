package reclaim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/catalog"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/vfs"
	"github.com/scatterkv/scatter/internal/wal"
)

// reaper removes expired keys with ordinary deletes, so replay never needs the clock, and
// no older value can be uncovered.
type reaper struct {
	*Config
	makeRoom func(ctx context.Context, bytes int64) bool
	closing  func() error
	written  atomic.Int64

	background sweep
	took       time.Duration // that sweep, so far
	restUntil  time.Time
}

// sweep is one pass over the zones that are due, and start in [from, to).
type sweep struct {
	from, to  wal.Position
	shortages int // of disk space
}

// maxShortages ends a sweep on a disk that something else keeps filling.
const maxShortages = 1000

func (s sweep) done() bool { return s.from >= s.to }

// tend reaps one zone, and reports whether the sweep has more. It rests between sweeps,
// to take at most a tenth of the time.
func (r *reaper) tend(ctx context.Context) (more bool, err error) {
	began := time.Now()
	if r.background.done() {
		if began.Before(r.restUntil) {
			return false, nil
		}
		r.background, r.took = sweep{to: r.State.Log().End()}, 0
	}
	err = r.reapNext(ctx, &r.background)
	r.took += time.Since(began)
	r.restUntil = time.Now().Add(10 * r.took)
	return !r.background.done(), err
}

// reapAll returns the first error.
func (r *reaper) reapAll(ctx context.Context) (err error) {
	for s := (sweep{to: r.State.Log().End()}); !s.done(); {
		err = cmp.Or(err, r.reapNext(ctx, &s))
	}
	return err
}

// reapNext moves the sweep past a zone. Damage to one is no reason to leave the others;
// any other error ends the sweep.
func (r *reaper) reapNext(ctx context.Context, s *sweep) error {
	zone, found, err := r.Writer.BeginZone(s.from, s.to)
	if found {
		err = r.reapZone(ctx, zone)
	}
	// Making room may retire segments, so the zone is then looked for anew.
	const deletesAtOnce = 16 << 10
	if vfs.IsFull(err) && !errors.Is(err, fault.ErrOutcomeUnknown) && r.makeRoom(ctx, deletesAtOnce) {
		if s.shortages++; s.shortages < maxShortages {
			return nil
		}
	}
	if s.from = zone.To; !found || err != nil && !fault.IsInLog(err) {
		*s = sweep{}
	}
	return err
}

func (r *reaper) reapZone(ctx context.Context, zone catalog.Zone) error {
	left := catalog.Zone{From: zone.To, Due: math.MaxInt64}
	var expired []wal.Record
	sift := func(live []wal.Record) error {
		now := r.State.Clock().Now()
		for _, record := range live {
			if record.Expires > now {
				left.From, left.Due = min(left.From, record.Position), min(left.Due, record.Expires)
			} else if record.Expires != 0 {
				expired = append(expired, record)
			}
		}
		return nil
	}
	for sieve := r.State.Sieve(zone.From, zone.To, false); !sieve.Done(); expired = expired[:0] {
		if err := cmp.Or(r.closing(), r.Writer.Writable(), ctx.Err()); err != nil {
			return err
		} else if err := sieve.Step(sift); err != nil {
			return err
		} else if len(expired) == 0 {
			continue
		}
		written, err := r.Writer.Reap(expired)
		if r.written.Add(written); err != nil {
			return err
		}
	}
	return r.Writer.SettleZone(zone, left)
}
