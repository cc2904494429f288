package kv

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/bits"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/settings"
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
// hashing. Only Hash, Ordered and Compress are remembered from one Open to the next.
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
	// MaxLoad is the share of the index's slots, from 0.1 to 0.9, above which it
	// grows. Zero means 0.75.
	MaxLoad float64
	// ExpectedKeys sizes the index in advance, and keeps it from shrinking below
	// that. It only spares rehashes. At most 2^34, or 2^26 on 32-bit platforms.
	ExpectedKeys int64
	// MemoryLimit bounds, in bytes, the memory of the handle that the system cannot
	// reclaim, at any number of keys. Changed index pages beyond it go to a scratch file.
	// The caller's own batches, values and open snapshots are outside it, and so is a store
	// that is InMemory. Zero means 256 MiB; the least is 16 MiB.
	MemoryLimit int64

	// Ordered also keeps the keys in order, for Range, RangeKeys and DeleteRange, and limits
	// them to MaxOrderedKeySize. The store remembers it. For an existing store Open builds
	// the order from the log; if a key is too long it names that, with ErrTooLarge, and
	// changes nothing. With ReadOnly, the order is then the handle's own.
	Ordered bool
	// DropOrder makes the store forget Ordered, and frees that index.
	DropOrder bool

	// Compress stores each value compressed, if that makes it smaller, with a dictionary that
	// the store learns from what its values share. The store remembers it. DB.Compact converts
	// the values that are already there.
	Compress bool
	// DropCompression makes the store forget Compress. DB.Compact makes its values plain.
	DropCompression bool

	// ManualCompaction leaves dead records on disk until DB.Compact, or until a full disk
	// leaves no other room for a delete.
	ManualCompaction bool
	// Logger receives recoveries, the progress of long work at Open, a change of format,
	// rehashes, compactions and background errors. Its handler must not call the store.
	// Nil means silence.
	Logger *slog.Logger
}

const maxExpectedKeys int64 = 1 << (18 + bits.UintSize/4)

// resolve checks the options and fills in their defaults.
func (o *Options) resolve() (Options, error) {
	r := *cmp.Or(o, &Options{})
	if err := r.check(); err != nil {
		return r, fmt.Errorf("bad option %w", err)
	}
	r.SyncInterval, r.MaxLoad = cmp.Or(r.SyncInterval, time.Second), cmp.Or(r.MaxLoad, 0.75)
	if r.InMemory {
		r.Sync = SyncNever
	}
	return r, nil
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
	case o.Hash != "":
		if _, err := hashing.Parse(string(o.Hash)); err != nil {
			return fmt.Errorf("Hash: %w", err) //lint:ignore ST1005 a field's name
		}
	}
	return nil
}

// environment is what a store takes from the world, and the sizes that tests shrink.
type environment struct {
	fs     vfs.FS
	random io.Reader
	now    func() int64 // Unix nanoseconds

	background    bool          // whether goroutines checkpoint, compact, reap and sync
	tick          time.Duration // how often they look for work unprompted
	folderClaimed bool          // the caller holds the lock, and is filling a new store

	inherited settings.Settings // of the store that a new one is a copy of

	memoryLimit int64          // unless the options give one
	tempFolders []string       // where a reader spills
	memory      *memory.Budget // of the handle, once it is being opened

	minSegment, maxSegment int64
	minTail                int64 // a shorter tail is no reason for a checkpoint
	maxTail                int64 // a longer one always is, unless the changed pages are larger still
	minGarbage             int64 // less is no reason to compact
	maxBatch               int64 // with the deletes of its spans
	sampleSize             int   // of the values that a dictionary is learnt from
}

func realEnvironment() environment {
	return environment{
		fs: vfs.Disk, random: rand.Reader, now: func() int64 { return time.Now().UnixNano() },
		background: true, tick: time.Second,
		memoryLimit: defaultMemoryLimit, tempFolders: tempFolders(),
		minSegment: 256 << 10,
		maxSegment: 1 << (24 + 2*bits.UintSize/32), // 256 MiB, or 64 MiB in 32 bits
		minTail:    16 << 20,
		maxTail:    1 << (24 + 3*bits.UintSize/32), // 1 GiB, or 128 MiB
		minGarbage: 8 << 20,
		maxBatch:   MaxBatchSize,
		sampleSize: 512 << 10,
	}
}
