package kv

import (
	"context"
	"log/slog"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/fault"
)

// Rehash changes the store's hash function; given the one that it has, it draws new
// secrets, if the function takes any. Reads and writes go on meanwhile. It reads every
// key from the log. Once begun, a change of function is carried on in the background
// if ctx ends, and by the next Open after a crash.
func (db *DB) Rehash(ctx context.Context, function hashing.Function) error {
	s := db.current.Load()
	hasher, err := hashing.New(function, hashing.WithRandom(s.env.random))
	if err != nil {
		return err
	} else if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.requestHasher(hasher); err != nil {
		return err
	}
	if err := s.reshape(ctx, nil); err != nil {
		return err
	}
	return s.checkpoint(true)
}

func (s *store) requestHasher(hasher *hashing.Hasher) error {
	s.checkpointer.mu.Lock() // keeps out Close, a rebuild and another request
	defer s.checkpointer.mu.Unlock()
	if err := s.writable(); err != nil {
		return err
	}
	if err := s.log.SetSettings([]byte(hasher.Function())); err != nil {
		return s.noteSyncFailure(err)
	}
	s.writer.mu.Lock()
	defer s.writer.mu.Unlock()
	s.catalog.Load().index.Request(hasher)
	return nil
}

// reshape calls ask, unless it is nil, and then takes steps until the index has no
// rehash left to do. Other writers get their turn between steps.
func (s *store) reshape(ctx context.Context, ask func(*catalog)) error {
	const recordsPerTurn = 64
	for busy := true; busy; {
		s.checkpointer.admit()
		err := s.run(func(s *store) error {
			s.writer.mu.Lock()
			defer s.writer.mu.Unlock()
			if err := s.ready(); err != nil {
				return err
			}
			c := s.catalog.Load()
			if ask != nil {
				ask(c)
				ask = nil
			}
			err := s.stepRehash(recordsPerTurn)
			s.logIndexEvents(c)
			s.checkpointer.consider(s, c)
			busy, s.writer.rehashStalled = c.index.Busy(), err != nil
			return err
		})
		if err != nil {
			return err
		} else if busy && ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// reshapeInBackground works on a rehash that writes have left unfinished, for a short
// while, and reports whether there is more to do.
func (s *store) reshapeInBackground() bool {
	ctx, cancel := context.WithTimeout(s.ctx, 20*time.Millisecond)
	defer cancel()
	err := s.reshape(ctx, nil)
	if err != context.DeadlineExceeded {
		s.reportBackground("rehash", err)
	}
	return err == context.DeadlineExceeded
}

// stepRehash is the catalog's, guarded. The caller holds writer.mu.
func (s *store) stepRehash(records int) (err error) {
	defer s.catch(fault.Arm(), &err)
	return s.catalog.Load().stepRehash(records)
}

// stepRehash does the share of a rehash that falls to a commit of so many records.
// That ends it long before the next one is due.
func (c *catalog) stepRehash(records int) error {
	const recordsPerStep = 8
	for steps := 1 + records/recordsPerStep; steps > 0 && c.index.Busy(); steps-- {
		if err := c.index.Step(); err != nil {
			return err
		}
	}
	return nil
}

// logIndexEvents reports what the index has done since the last call.
func (s *store) logIndexEvents(c *catalog) {
	w := &s.writer
	if alarms := c.index.Alarms(); alarms != w.alarms {
		w.alarms = alarms
		s.logEvent(slog.LevelWarn, "keys collide far beyond chance", slog.String("hash", string(c.index.Function())))
	}
	if stats := c.index.Stats(); stats.Rehashes != w.rehashes {
		w.rehashes = stats.Rehashes
		s.logEvent(slog.LevelInfo, "rehash begun", slog.String("hash", string(stats.Function)),
			slog.Uint64("buckets", stats.Buckets), slog.Uint64("keys", stats.Keys), slog.Uint64("reseeds", stats.Reseeds))
	}
}
