package compaction

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// reaper removes expired keys with ordinary deletes, so replay never needs the clock, and
// no older value can be uncovered.
type reaper struct {
	*Config
	closing func() error
	written atomic.Int64

	mu         sync.Mutex // one sweep at a time
	background sweep
	took       time.Duration // that sweep, so far
	restUntil  time.Time
}

// sweep is one pass over the zones that are due, and start in [from, to).
type sweep struct{ from, to wal.Position }

func (s sweep) done() bool { return s.from >= s.to }

// tend reaps one zone, and reports whether the sweep has more. It rests between sweeps,
// to take at most a tenth of the time.
func (r *reaper) tend(ctx context.Context) (more bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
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
	r.mu.Lock()
	defer r.mu.Unlock()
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
	if s.from = zone.To; !found || err != nil && !fault.IsInLog(err) {
		*s = sweep{}
	}
	return err
}

func (r *reaper) reapZone(ctx context.Context, zone catalog.ExpiryRange) error {
	left := catalog.ExpiryRange{From: zone.To, Due: math.MaxInt64}
	var expired []wal.Record
	sift := func(live []wal.Record) error {
		now := r.State.Clock().Now()
		for _, record := range live {
			if record.Expires > now {
				left.From, left.Due = min(left.From, record.Position), min(left.Due, record.Expires)
			} else if record.Expires != 0 {
				expired = append(expired, wal.Record{Key: bytes.Clone(record.Key), Position: record.Position})
			}
		}
		return nil
	}
	for sieve := r.State.LiveRecords(zone.From, zone.To, false); !sieve.Done(); expired = expired[:0] {
		if err := cmp.Or(r.closing(), r.Writer.Writable(), ctx.Err()); err != nil {
			return err
		} else if err := sieve.Step(sift); err != nil {
			return err
		} else if len(expired) == 0 {
			continue
		}
		reap := func() error {
			written, err := r.Writer.Reap(expired)
			r.written.Add(written)
			return err
		}
		if err := r.Space.Retry(ctx, reap(), true, reap); err != nil {
			return err
		}
	}
	return r.Writer.SettleZone(zone, left)
}
