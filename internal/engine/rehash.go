package engine

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Rehasher changes the hash function when asked, and the secrets when the flood guard wants that.
type Rehasher struct {
	store     *Store
	restUntil atomic.Pointer[time.Time]

	logged, alarms uint64 // the counts as last logged; guarded by the writer's lock
}

// logNews reports what the index has done since the last call.
func (r *Rehasher) logNews(index *hash.Index) {
	log := &r.store.Events
	stats := index.Stats()
	if stats.Alarms != r.alarms {
		r.alarms = stats.Alarms
		log.Note(slog.LevelWarn, "keys collide far beyond chance", slog.String("hash", string(index.Function())))
	}
	if stats.Rehashes != r.logged {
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

// Finish returns when no rehash is left to do.
func (r *Rehasher) Finish(ctx context.Context) error {
	_, err := r.run(ctx)
	return err
}

func (r *Rehasher) run(ctx context.Context) (found bool, err error) {
	err = r.store.Run(func(s *Store) (err error) {
		found, err = s.Checkpoints.Rehash(ctx)
		return err
	})
	if found && r.store.Events.Logger != nil {
		_ = r.store.Writer.Inspect(func(c *catalog.Catalog) error {
			r.logNews(c.Index)
			return nil
		})
	}
	return found, err
}

// restFactor keeps rehashes in the background to a tenth of the time, even if each new secret
// leaks at once.
const restFactor = 9

// floodPause is for a write that has read so many records of a flood. While the rehasher rests,
// it keeps the flood's author from holding the writer's lock most of the time.
func floodPause(reads int64) time.Duration {
	const perRead, longest = 250 * time.Nanosecond, 100 * time.Millisecond
	return min(restFactor*perRead*time.Duration(reads), longest)
}

func (r *Rehasher) isResting() bool {
	until := r.restUntil.Load()
	return until != nil && time.Now().Before(*until)
}

// isDue is for the writer.
func (r *Rehasher) isDue(index *hash.Index) bool {
	return (index.IsRehashRequested() || index.IsReseedDue()) && !r.isResting()
}

// maintain is Finish for the background.
func (r *Rehasher) maintain(ctx context.Context) error {
	if r.isResting() {
		return nil
	}
	began := time.Now()
	found, err := r.run(ctx)
	if found {
		until := time.Now().Add(restFactor * time.Since(began))
		if err != nil {
			until = until.Add(r.store.Env.Tick)
		}
		r.restUntil.Store(&until)
	}
	return err
}
