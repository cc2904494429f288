package kv

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/wal"
)

// compactor gives back the space of dead records. It always takes the oldest segments,
// and copies their live records to the end of the log. So no older segment can hold a
// key that a dropped delete was hiding, and the log stays one unbroken range.
type compactor struct {
	mu       sync.Mutex // held while the log is walked without a view, or shortened
	throttle throttle
	rounds   atomic.Int64
	wake     chan struct{}
	resting  atomic.Bool // after an error, when slowing writers would help nobody

	// These belong to the background goroutine.
	compactAfter, reapAfter time.Time
}

// Compact reaps expired keys, rewrites the log without its dead records and shrinks
// the index to fit. Reads and writes go on meanwhile. It needs free space for up to a
// quarter of the live data. If ctx ends, what was done stays done.
func (db *DB) Compact(ctx context.Context) error {
	s := db.current.Load()
	if err := s.compactAll(ctx); err != nil {
		return err
	}
	if err := s.reshape(ctx, func(c *catalog) { c.index.Fit() }); err != nil {
		return err
	}
	return s.checkpoint(true)
}

func (s *store) compactAll(ctx context.Context) error {
	s.compactor.mu.Lock()
	defer s.compactor.mu.Unlock()
	if err := s.writable(); err != nil {
		return err
	}
	if err := s.reap(ctx); err != nil {
		return err
	}
	if need := s.compactionNeed(); need.dead == 0 && !need.fragmented {
		return ctx.Err()
	}
	limit, err := s.roll()
	for err == nil && s.log.Segments().Start() < limit {
		err = s.compactRound(ctx, limit)
	}
	return err
}

// need is how much there is to compact.
type need struct {
	live, dead int64
	fragmented bool // each crash can leave a short segment
}

func (c *catalog) need(env *environment) need {
	segments := c.log.Segments().Len()
	expected := 16 + min((c.liveBytes+env.minGarbage)/(env.minSegment/4), 1000) + c.liveBytes/(env.maxSegment/2)
	return need{c.liveBytes, c.deadBytes(), int64(segments) > expected}
}

// Compaction starts at 2 dead bytes for 5 live ones, and slows writers from 3 for 5.
func (n need) due(env *environment) bool {
	return n.dead > max(n.live/5*2, env.minGarbage) || n.fragmented
}
func (n need) urgent(env *environment) bool { return n.dead > max(n.live/5*3, 8*env.minGarbage) }

func (s *store) compactionNeed() need {
	s.writer.mu.Lock()
	defer s.writer.mu.Unlock()
	return s.catalog.Load().need(&s.env)
}

// consider is called after each commit.
func (k *compactor) consider(s *store, c *catalog) {
	n := need{live: c.liveBytes, dead: c.deadBytes()}
	if !n.due(&s.env) || s.options.ManualCompaction || !s.env.background || k.resting.Load() {
		return
	}
	if n.urgent(&s.env) {
		k.throttle.engage(s)
	}
	signal(k.wake)
}

// tendLog is the background work on the log and the index.
func (s *store) tendLog(woken bool) {
	k := &s.compactor
	for reshaping, compacting := !woken, true; (reshaping || compacting) && s.writable() == nil; {
		reshaping = reshaping && s.reshapeInBackground()
		k.mu.Lock()
		s.reapInBackground()
		if compacting = s.compactInBackground(); !compacting {
			k.throttle.disengage()
		}
		k.mu.Unlock()
	}
	k.throttle.disengage()
	s.releaseRetired()
}

// compactInBackground does a round if one is due, and reports whether it did.
func (s *store) compactInBackground() bool {
	k := &s.compactor
	if s.options.ManualCompaction || time.Now().Before(k.compactAfter) || !s.compactionNeed().due(&s.env) {
		return false
	}
	began := time.Now()
	k.resting.Store(false)
	limit, err := s.log.Segments().Boundary(s.log.End()), error(nil)
	if s.log.Segments().Len() == 1 {
		limit, err = s.roll()
	}
	if err == nil {
		err = s.compactRound(s.ctx, limit)
	}
	if err != nil {
		s.reportBackground("compaction", err)
		k.resting.Store(true)
		k.compactAfter = time.Now().Add(s.env.tick + 10*time.Since(began))
	}
	return err == nil
}

// roll starts a new segment, and returns its start.
func (s *store) roll() (start wal.Position, err error) {
	err = s.run(func(s *store) error {
		s.writer.mu.Lock()
		defer s.writer.mu.Unlock()
		if err := s.ready(); err != nil {
			return err
		}
		err := s.log.Roll()
		s.skipSeals(s.catalog.Load())
		start = s.log.Segments().Boundary(s.log.End())
		return err
	})
	return start, err
}

// compactRound retires some of the segments before limit, at least one. Each round
// costs a checkpoint, and until its end the copies take extra space; its size is the
// compromise. The order is what makes a crash harmless: copy, sync the log,
// checkpoint, replace the manifest, and only then delete.
func (s *store) compactRound(ctx context.Context, limit wal.Position) error {
	segments := s.log.Segments()
	size := min(max(s.compactionNeed().live/4, 2*s.env.minGarbage), 2*s.env.maxSegment)
	before := min(segments.Boundary(segments.Start()+wal.Position(size)), limit)
	if err := s.copyLive(ctx, before); err != nil {
		return err
	}
	if err := s.retire(before); err != nil {
		return err
	}
	s.compactor.rounds.Add(1)
	if !s.compactionNeed().urgent(&s.env) {
		s.compactor.throttle.disengage()
	}
	s.logEvent(slog.LevelInfo, "compacted", slog.Int64("retired_bytes", int64(before-segments.Start())))
	return nil
}

func (s *store) copyLive(ctx context.Context, before wal.Position) error {
	w := s.newSieve(nil, 0, before)
	var damage []error
	verify := func() error {
		now := s.env.now()
		for i := range w.live {
			r := &w.live[i]
			if r.Expires != 0 && r.Expires <= now {
				*r = deletion(r)
			} else if head := *r; w.segments.Read(r.Position, r) != nil {
				// Copying would give the damage a good checksum.
				damage = append(damage, w.segments.Read(head.Position, r))
				*r = wal.Record{Kind: wal.Lost, Key: head.Key, Expires: head.Expires, Position: head.Position}
			}
		}
		return nil
	}
	for !w.done {
		from := w.cursor.Position()
		if err := s.rewriteStep(ctx, w, verify); err != nil {
			return err
		}
		s.compactor.throttle.grant(int64(w.cursor.Position() - from))
		s.reportBackground("compaction", errors.Join(damage...))
		damage = nil
	}
	return nil
}

// rewriteStep takes one step of the sieve, and rewrites what edit leaves in live.
func (s *store) rewriteStep(ctx context.Context, w *sieve, edit func() error) error {
	if err := s.writable(); err != nil {
		return err
	} else if err := ctx.Err(); err != nil {
		return err
	}
	if err := w.step(edit); err != nil || len(w.live) == 0 {
		return err
	}
	s.checkpointer.admit()
	return s.run(func(s *store) error { return s.rewrite(w.live) })
}

// deletion returns the rewrite that deletes a record's key.
func deletion(r *wal.Record) wal.Record {
	return wal.Record{Kind: wal.Delete, Key: r.Key, Position: r.Position}
}
