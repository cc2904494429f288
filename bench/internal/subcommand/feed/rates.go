package feed

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/kv"
)

const (
	reading stores.Name    = "Changes"
	batches stores.Name    = "a load in batches"
	changes result.Measure = "changes"

	plain      stores.Name    = "without"
	keeping    stores.Name    = "KeepChanges"
	watched    stores.Name    = "KeepChanges and a Watch"
	overwrites result.Measure = "overwrites"

	increment  stores.Name    = "increment"
	bytesShare result.Measure = "bytes"
	timeShare  result.Measure = "time"
)

func (t trial) store() string { return filepath.Join(t.dir, "store") }

func (t trial) open(keep time.Duration) (*kv.DB, error) {
	return kv.Open(t.store(), &kv.Options{Sync: kv.SyncNever, KeepChanges: keep, ExpectedKeys: int64(t.data.Keys)})
}

// load returns a store that has every key, and is at rest.
func (t trial) load(keep time.Duration) (*kv.DB, error) {
	db, err := t.open(keep)
	if err != nil {
		return nil, err
	} else if err := errors.Join(t.fill(db), db.Close()); err != nil {
		return nil, err
	}
	return t.open(keep)
}

// fill is the fastest way to write.
func (t trial) fill(db *kv.DB) error {
	const batchSize = 1000
	var b kv.Batch
	var key, value []byte
	for i := range t.data.Keys {
		key, value = t.data.AppendKey(key[:0], uint64(i)), t.data.AppendValue(value[:0], uint64(i), 0)
		b.Put(key, value)
		if b.Len() == batchSize || i == t.data.Keys-1 {
			if err := db.Apply(&b); err != nil {
				return err
			}
			b.Reset()
		}
	}
	return nil
}

// overwrite makes so many commits, each of a random key.
func (t trial) overwrite(db *kv.DB, count int) error {
	var key, value []byte
	for range count {
		i := rand.Uint64N(uint64(t.data.Keys))
		key, value = t.data.AppendKey(key[:0], i), t.data.AppendValue(value[:0], i, 1)
		if err := db.Put(key, value); err != nil {
			return err
		}
	}
	return nil
}

func perSecond(count int, since time.Time) float64 {
	return float64(count) / time.Since(since).Seconds()
}

// catchUp reads commits of one change each, which is the slowest kind, from the history.
func (t trial) catchUp() (outcome, error) {
	db, err := t.open(time.Hour)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	began := time.Now()
	if err := t.fill(db); err != nil {
		return nil, err
	}
	written, version := perSecond(t.data.Keys, began), db.Version()
	if err := errors.Join(t.overwrite(db, t.data.Keys), db.Compact(t.ctx)); err != nil {
		return nil, err
	}
	began, read := time.Now(), 0
	for change, err := range db.Changes(version, kv.Span{}) {
		if err != nil {
			return nil, err
		} else if len(change.Value) == valueSize {
			read++
		}
	}
	if read != t.data.Keys {
		return nil, fmt.Errorf("%d of %d changes arrived", read, t.data.Keys)
	}
	return outcome{reading: {changes: perSecond(read, began)}, batches: {changes: written}}, nil
}

// overwriting writes as many keys as the store has, once compaction has begun. With a watcher,
// the clock stops when that has seen the last.
func overwriting(contender stores.Name) func(trial) (outcome, error) {
	return func(t trial) (outcome, error) {
		keep := time.Hour
		if contender == plain {
			keep = 0
		}
		db, err := t.load(keep)
		if err != nil {
			return nil, err
		}
		defer db.Close()
		if err := t.overwrite(db, t.data.Keys/2); err != nil {
			return nil, err
		}
		seen := make(chan error, 1)
		if contender == watched {
			go func(after kv.Version) { seen <- await(t.ctx, db, after, t.data.Keys) }(db.Version())
		} else {
			seen <- nil
		}
		began := time.Now()
		if err := t.overwrite(db, t.data.Keys); err != nil {
			return nil, err
		}
		err = <-seen
		return outcome{contender: {overwrites: perSecond(t.data.Keys, began)}}, err
	}
}

// await watches for so many changes.
func await(ctx context.Context, db *kv.DB, after kv.Version, count int) error {
	for _, err := range db.Watch(ctx, after, kv.Span{}) {
		count--
		if err != nil || count == 0 {
			return err
		}
	}
	return nil
}

// counter is a writer that takes no time, which favours the full backup.
type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}

// increment follows a change to a thousandth of the keys.
func (t trial) increment() (outcome, error) {
	db, err := t.load(time.Hour)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	var full, part counter
	if err := db.Backup(t.ctx, new(counter)); err != nil { // maps the log
		return nil, err
	}
	version, began := db.Version(), time.Now()
	if err := db.Backup(t.ctx, &full); err != nil {
		return nil, err
	}
	fullTime := time.Since(began)
	if err := t.overwrite(db, max(1, t.data.Keys/1000)); err != nil {
		return nil, err
	}
	began = time.Now()
	snapshot, err := db.Snapshot()
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	err = snapshot.BackupSince(t.ctx, &part, version)
	return outcome{increment: {bytesShare: float64(part) / float64(full), timeShare: float64(time.Since(began)) / float64(fullTime)}}, err
}
