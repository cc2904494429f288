package engine

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Rehasher moves a rehash along: a little after each commit, and to its end when asked.
type Rehasher struct {
	store *Store

	// These are guarded by the writer's lock.
	stalled        bool   // a step has failed, so commits leave the rehash to Step
	logged, alarms uint64 // the counts as last logged
}

func (r *Rehasher) step(c *catalog.Catalog, records int) (err error) {
	defer func() { r.stalled = err != nil }()
	defer c.Catch(fault.Arm(), &err)
	return c.WithinLimit(func() error { return c.StepRehash(records) })
}

// logNews reports what the index has done since the last call.
func (r *Rehasher) logNews(index *hash.Index) {
	log := &r.store.Events
	if alarms := index.Alarms(); alarms != r.alarms {
		r.alarms = alarms
		log.Note(slog.LevelWarn, "keys collide far beyond chance", slog.String("hash", string(index.Function())))
	}
	if stats := index.Stats(); stats.Rehashes != r.logged {
		r.logged = stats.Rehashes
		log.Note(slog.LevelInfo, "rehash begun", slog.String("hash", string(stats.Function)),
			slog.Uint64("buckets", stats.Buckets), slog.Uint64("keys", stats.Keys), slog.Uint64("reseeds", stats.Reseeds))
	}
}

// Request makes a function the store's, durably, and asks for a rehash to it.
func (r *Rehasher) Request(hasher *hashing.Hasher) error {
	s := r.store
	return s.Checkpoints.Exclude(func() error { // which keeps out Close, a rebuild and another request
		stored, err := settings.Decode(s.State.Log().Settings())
		if err := cmp.Or(s.Writer.Writable(), err); err != nil {
			return err
		}
		stored.Hash = hasher.Function()
		if err := s.State.Log().SetSettings(stored.Encode()); err != nil {
			return s.Writer.NoteSyncFailure(err)
		}
		return s.Writer.Exclude(func(c *catalog.Catalog) error {
			c.Index.Request(hasher) // if the index is damaged, its successor reads the manifest
			return nil
		})
	})
}

// Step does the share of a rehash that falls to so many records, and reports whether there is more.
func (r *Rehasher) Step(records int) (busy bool, err error) {
	err = r.store.Writer.Exclusive(func(c *catalog.Catalog) error {
		err := r.step(c, records)
		busy = c.Index.Busy()
		if err == nil {
			r.store.Background.observe(c)
		}
		return err
	})
	return busy, err
}

// Finish takes steps until no rehash is left to do. Other writers get their turn between steps.
func (r *Rehasher) Finish(ctx context.Context) error {
	const recordsPerTurn = 64
	for busy := true; ; {
		err := r.store.Run(func(*Store) (err error) {
			busy, err = r.Step(recordsPerTurn)
			return err
		})
		if err != nil || !busy {
			return err
		} else if err := ctx.Err(); err != nil {
			return err
		}
	}
}
