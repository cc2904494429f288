package reclaim

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/scatterkv/scatter/internal/catalog"
	"github.com/scatterkv/scatter/internal/checkpoint"
	"github.com/scatterkv/scatter/internal/commit"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/state"
	"github.com/scatterkv/scatter/wal"
)

// reaper removes expired keys with ordinary deletes, so replay never needs the clock, and
// no older value can be uncovered.
type reaper struct {
	state       *state.State
	writer      *commit.Writer
	checkpoints *checkpoint.Checkpointer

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
	began := time.Now()
	if r.background.done() {
		if began.Before(r.restUntil) {
			return false, nil
		}
		r.background, r.took = sweep{0, r.state.Log().End()}, 0
	}
	err = r.reapNext(ctx, &r.background)
	r.took += time.Since(began)
	r.restUntil = time.Now().Add(10 * r.took)
	return !r.background.done(), err
}

// reapAll returns the first error.
func (r *reaper) reapAll(ctx context.Context) (err error) {
	for s := (sweep{0, r.state.Log().End()}); !s.done(); {
		err = cmp.Or(err, r.reapNext(ctx, &s))
	}
	return err
}

// reapNext moves the sweep past a zone. Damage to one is no reason to leave the others;
// any other error ends the sweep.
func (r *reaper) reapNext(ctx context.Context, s *sweep) error {
	zone, found, err := r.writer.BeginZone(s.from, s.to)
	if found {
		err = r.reapZone(ctx, zone)
	}
	if s.from = zone.To; !found || err != nil && !fault.IsInLog(err) {
		*s = sweep{}
	}
	return err
}

func (r *reaper) reapZone(ctx context.Context, zone catalog.Zone) error {
	left := catalog.Zone{From: zone.To, Due: math.MaxInt64}
	err := r.rewrite(ctx, r.state.Sieve(zone.From, zone.To), func(live []wal.Record) []wal.Record {
		now, expired := r.state.Clock().Now(), live[:0]
		for _, record := range live {
			if record.Expires > now {
				left.From, left.Due = min(left.From, record.Position), min(left.Due, record.Expires)
			} else if record.Expires != 0 {
				expired = append(expired, deletion(&record))
			}
		}
		return expired
	})
	if err != nil {
		return err
	}
	return r.writer.SettleZone(zone, left)
}

// rewrite commits what edit makes of the sieve's records.
func (r *reaper) rewrite(ctx context.Context, w *state.Sieve, edit func(live []wal.Record) []wal.Record) error {
	for !w.Done() {
		if err := cmp.Or(r.writer.Writable(), ctx.Err()); err != nil {
			return err
		}
		var edited []wal.Record
		if err := w.Step(func(live []wal.Record) error { edited = edit(live); return nil }); err != nil {
			return err
		} else if len(edited) == 0 {
			continue
		}
		r.checkpoints.Admit()
		if err := r.writer.Rewrite(edited); err != nil {
			return err
		}
	}
	return nil
}

// deletion returns the rewrite that deletes a record's key.
func deletion(r *wal.Record) wal.Record {
	return wal.Record{Kind: wal.Delete, Key: r.Key, Position: r.Position}
}
