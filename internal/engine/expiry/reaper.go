// Package expiry removes the keys that have expired. Readers never wait for that, since they
// compare each record with the clock. The reaper only gives the space back.
//
// It deletes with ordinary tombstones, so replay never needs the clock, and no older value of
// a key is uncovered. The catalog's expiry ranges tell it where in the log to look.
package expiry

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
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/space"
)

// Reaper is the expiry of one store. Anyone may call it at any time. Its lock comes before
// compaction's.
type Reaper struct {
	State  *read.State
	Writer *commit.Writer
	Space  *space.Manager
	// MakeRoom waits while the index has no memory for more changes.
	MakeRoom func() error
	// Watched reports whether the change feed is in use.
	Watched func() bool

	written atomic.Int64

	mu         sync.Mutex // one sweep at a time
	plan       catalog.Plan
	background sweep
	took       time.Duration // that sweep, so far
	restUntil  time.Time
}

// sweep is one pass over the ranges that are due, and start in [from, to).
type sweep struct{ from, to wal.Position }

func (s sweep) done() bool { return s.from >= s.to }

// Written returns the bytes of the reaper's tombstones.
func (r *Reaper) Written() int64 { return r.written.Load() }

// Maintain reaps one range, and reports whether the sweep has more. It rests between sweeps,
// to take at most a tenth of the time.
func (r *Reaper) Maintain(ctx context.Context) (more bool, err error) {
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

// ReapAll deletes every key that has expired, and returns the first error.
func (r *Reaper) ReapAll(ctx context.Context) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for s := (sweep{to: r.State.Log().End()}); !s.done(); {
		err = cmp.Or(err, r.reapNext(ctx, &s))
	}
	return err
}

// reapNext moves the sweep past a range. Damage to one is no reason to leave the others;
// any other error ends the sweep.
func (r *Reaper) reapNext(ctx context.Context, s *sweep) error {
	var due catalog.ExpiryRange
	var found bool
	err := r.Writer.Exclusive(func(c *catalog.Catalog) error {
		due, found = c.Expiry.Begin(s.from, s.to, r.State.Clock().Now())
		return nil
	})
	if found {
		err = r.reapRange(ctx, due)
	}
	s.from = due.To
	if !found || err != nil && !fault.IsInLog(err) {
		*s = sweep{}
	}
	return err
}

func (r *Reaper) reapRange(ctx context.Context, due catalog.ExpiryRange) error {
	left := catalog.ExpiryRange{From: due.To, Due: math.MaxInt64}
	var tombstones []wal.Record // each with the position of the record that it is for
	sift := func(live []wal.Record) error {
		now := r.State.Clock().Now()
		for _, record := range live {
			if record.Expires > now {
				left.From, left.Due = min(left.From, record.Position), min(left.Due, record.Expires)
			} else if record.Expires != 0 {
				tombstones = append(tombstones, wal.Record{Kind: wal.Delete, Expired: true, Key: bytes.Clone(record.Key), Position: record.Position})
			}
		}
		return nil
	}
	commit := func() error { return r.commit(tombstones) }
	for records := r.State.LiveRecords(due.From, due.To, false); !records.Done(); tombstones = tombstones[:0] {
		if err := cmp.Or(r.MakeRoom(), r.Writer.Writable(), ctx.Err()); err != nil {
			return err
		} else if err := records.Step(sift); err != nil {
			return err
		} else if len(tombstones) == 0 {
			continue
		} else if err := r.Space.RetryDeletes(ctx, commit(), commit); err != nil {
			return err
		}
	}
	return r.Writer.Exclusive(func(c *catalog.Catalog) error {
		c.Expiry.Settle(due, left)
		return nil
	})
}

// commit appends the tombstones of the keys that have not been written since they were found.
func (r *Reaper) commit(tombstones []wal.Record) error {
	return r.Writer.Exclusive(func(c *catalog.Catalog) error {
		defer r.plan.Reset(0)
		r.plan.Records = append(r.plan.Records, tombstones...)
		if err := r.plan.Resolve(c); err != nil {
			return err
		}
		r.plan.KeepCurrent()
		commit := r.Writer.CommitUnsynced
		if r.Watched() { // the feed shows these tombstones, so they are as durable as any write
			commit = r.Writer.CommitPlan
		}
		err := commit(c, &r.plan)
		if err == nil && len(r.plan.Records) > 0 {
			r.written.Add(r.plan.Bytes())
		}
		return err
	})
}
