package commit

import (
	"log/slog"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// rehash is what the writer remembers of the index's rehashes.
type rehash struct {
	stalled        bool   // a step failed; commits leave the rehash to StepRehash
	logged, alarms uint64 // the counts as last logged
}

func (r *rehash) step(c *catalog.Catalog, records int) (err error) {
	defer func() { r.stalled = err != nil }()
	defer c.Catch(fault.Arm(), &err)
	return c.WithinLimit(func() error { return c.StepRehash(records) })
}

// logNews reports what the index has done since the last call.
func (r *rehash) logNews(c *catalog.Catalog, log *events.Log) {
	table := c.Index()
	if alarms := table.Alarms(); alarms != r.alarms {
		r.alarms = alarms
		log.Note(slog.LevelWarn, "keys collide far beyond chance", slog.String("hash", string(table.Function())))
	}
	if stats := table.Stats(); stats.Rehashes != r.logged {
		r.logged = stats.Rehashes
		log.Note(slog.LevelInfo, "rehash begun", slog.String("hash", string(stats.Function)),
			slog.Uint64("buckets", stats.Buckets), slog.Uint64("keys", stats.Keys), slog.Uint64("reseeds", stats.Reseeds))
	}
}

// RequestHasher makes a function the store's, durably, and asks for a rehash to it. The
// caller keeps out Close, a rebuild and another request.
func (w *Writer) RequestHasher(hasher *hashing.Hasher) error {
	if err := w.Writable(); err != nil {
		return err
	}
	if err := settings.Change(w.log, func(s *settings.Settings) { s.Hash = hasher.Function() }); err != nil {
		return w.NoteSyncFailure(err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	c, _ := w.state.Catalog() // if it is unusable, its successor reads the manifest
	c.Index().Request(hasher)
	return nil
}

// RequestFit asks for a rehash to the smallest table that holds the keys.
func (w *Writer) RequestFit() error {
	return w.upkeep(func(c *catalog.Catalog) error {
		c.Index().Fit()
		return nil
	})
}

// StepRehash does the share of a rehash that falls to so many records, and reports
// whether there is more to do.
func (w *Writer) StepRehash(records int) (busy bool, err error) {
	err = w.upkeep(func(c *catalog.Catalog) error {
		err := w.rehash.step(c, records)
		if busy = c.Index().Busy(); err == nil {
			w.announce(c)
		}
		return err
	})
	return busy, err
}
