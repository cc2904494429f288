package kv

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/bits"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine"
)

// SyncMode says when a write is safe from a power cut. In every mode it is safe
// from the death of the process as soon as it returns.
type SyncMode int

const (
	// SyncAlways syncs before a write returns or can be seen. Concurrent writers
	// share one sync.
	SyncAlways SyncMode = iota
	// SyncPeriodic syncs in the background, every Options.SyncInterval.
	SyncPeriodic
	// SyncNever promises a sync only in DB.Sync and DB.Close.
	SyncNever
)

// Options configures Open. The zero value is a durable store with universal
// hashing. Only Hash, Ordered, Compress and KeepChanges are remembered from one Open to the next.
type Options struct {
	// Sync says when writes reach the disk.
	Sync SyncMode
	// SyncInterval is the period of SyncPeriodic. Zero means one second.
	SyncInterval time.Duration

	// ReadOnly opens an existing store without changing any file, even beside a
	// writer in another process. The handle is a fixed view until DB.Refresh.
	ReadOnly bool
	// MustExist keeps Open from creating a store.
	MustExist bool
	// InMemory makes a new store without files, which ends at Close. The folder is
	// ignored, and so is Sync.
	InMemory bool

	// Hash is the hash function of a new store. Empty means hashing.Universal, or
	// whichever an existing store has; any other that differs from the store's is
	// an error. See DB.Rehash.
	Hash hashing.Function
	// MaxLoad is the share of the index's slots, from 0.1 to 0.9, that a merge
	// fills at most. Zero means 0.75.
	MaxLoad float64
	// ExpectedKeys sizes the index in advance, and keeps it from shrinking below
	// that. It seldom saves work, since each merge sizes the index. At most 2^34, or 2^26 on 32-bit platforms.
	ExpectedKeys int64
	// MemoryLimit bounds, in bytes, the memory of the handle that the system cannot
	// reclaim, at any number of keys. Most of it holds the index's changes, and when they
	// fill it a merge rewrites the index. So a higher limit writes less, and a lower one
	// restarts sooner.
	// The caller's own batches, values and open snapshots are outside it, and so is a store
	// that is InMemory. Zero means 256 MiB; the least is 16 MiB.
	MemoryLimit int64

	// Ordered also keeps the keys in order, for Range, RangeKeys and DeleteRange. The store
	// remembers it. For an existing store Open builds the order from the log. With ReadOnly,
	// the order is then the handle's own.
	Ordered bool
	// DropOrder makes the store forget Ordered, and frees that index.
	DropOrder bool

	// Compress stores each value compressed, if that makes it smaller, with a dictionary that
	// the store learns from what its values share. The store remembers it. DB.Compact converts
	// the values that are already there.
	Compress bool
	// DropCompression makes the store forget Compress. DB.Compact makes its values plain.
	DropCompression bool

	// KeepChanges is how long the store keeps each change for Changes, Watch and BackupSince, so
	// that a Version holds after compaction, after Close and in other processes. The disk then
	// holds all that was written in that time, deleted values too. The store remembers it, and
	// a negative one makes it forget. A backup or a repaired copy does not have it.
	KeepChanges time.Duration

	// ManualCompaction leaves dead records on disk until DB.Compact, or until a full disk
	// leaves no other room for a delete.
	ManualCompaction bool
	// Logger receives recoveries, the progress of long work at Open, a change of format,
	// rehashes, compactions and background errors. Its handler must not call the store.
	// Nil means silence.
	Logger *slog.Logger
}

const maxExpectedKeys int64 = 1 << (18 + bits.UintSize/4)

// resolve checks the options, and returns what they ask of the engine.
func (o *Options) resolve() (engine.Options, error) {
	o = cmp.Or(o, &Options{})
	if err := o.check(); err != nil {
		return engine.Options{}, fmt.Errorf("bad option %w", err)
	}
	options := engine.Options{
		Durable: o.Sync == SyncAlways && !o.InMemory, ReadOnly: o.ReadOnly, MustExist: o.MustExist, InMemory: o.InMemory,
		Hash: o.Hash, MaxLoad: o.MaxLoad, ExpectedKeys: o.ExpectedKeys, MemoryLimit: o.MemoryLimit,
		Ordered: o.Ordered, DropOrder: o.DropOrder, Compress: o.Compress, DropCompression: o.DropCompression,
		ManualCompaction: o.ManualCompaction, KeepChanges: o.KeepChanges, Logger: o.Logger,
	}
	if o.Sync == SyncPeriodic && !o.InMemory {
		options.SyncPeriod = cmp.Or(o.SyncInterval, time.Second)
	}
	return options, nil
}

func (o *Options) check() error {
	switch {
	case o.Sync < SyncAlways || o.Sync > SyncNever:
		return fmt.Errorf("Sync: %d is not SyncAlways, SyncPeriodic or SyncNever", o.Sync)
	case o.SyncInterval < 0:
		return fmt.Errorf("SyncInterval: %v is negative", o.SyncInterval)
	case o.MaxLoad != 0 && !(o.MaxLoad >= 0.1 && o.MaxLoad <= 0.9):
		return fmt.Errorf("MaxLoad: %v is not between 0.1 and 0.9", o.MaxLoad)
	case o.ExpectedKeys < 0 || o.ExpectedKeys > maxExpectedKeys:
		return fmt.Errorf("ExpectedKeys: %d is not between 0 and %d", o.ExpectedKeys, maxExpectedKeys)
	case checkMemoryLimit(o.MemoryLimit) != nil:
		return checkMemoryLimit(o.MemoryLimit)
	case o.InMemory && (o.ReadOnly || o.MustExist):
		return errors.New("InMemory: a new store cannot be ReadOnly or MustExist")
	case o.DropOrder && (o.Ordered || o.ReadOnly):
		return errors.New("DropOrder: it cannot go with Ordered or ReadOnly")
	case o.DropCompression && (o.Compress || o.ReadOnly):
		return errors.New("DropCompression: it cannot go with Compress or ReadOnly")
	case o.KeepChanges < 0 && o.ReadOnly:
		return errors.New("KeepChanges: a ReadOnly handle cannot make the store forget it")
	case o.Hash != "":
		if _, err := hashing.Parse(string(o.Hash)); err != nil {
			return fmt.Errorf("Hash: %w", err) //lint:ignore ST1005 a field's name
		}
	}
	return nil
}
