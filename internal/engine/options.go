package engine

import (
	"cmp"
	"crypto/rand"
	"io"
	"log/slog"
	"math/bits"
	"os"
	"runtime"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

// Options are those of package kv, which documents and checks them.
type Options struct {
	Durable    bool          // sync each commit
	SyncPeriod time.Duration // zero for no periodic sync

	ReadOnly, MustExist, InMemory bool

	Hash         hashing.Function
	MaxLoad      float64
	ExpectedKeys int64
	MemoryLimit  int64

	Ordered, DropOrder        bool
	Compress, DropCompression bool
	ManualCompaction          bool
	KeepChanges               time.Duration
	Logger                    *slog.Logger
}

const (
	defaultMaxLoad     = 0.75
	defaultMemoryLimit = 256 << 20
	// HeapAllowance is the part of the memory limit that is set aside for what does not grow with
	// the store: the buffers of a commit, a checkpoint and a round of compaction.
	HeapAllowance = 8 << 20
	// MaxBatchSize bounds the writes of one commit.
	MaxBatchSize = 2 << 30
)

// Env is what a store takes from the world, and the sizes that tests shrink.
type Env struct {
	FS     vfs.FS
	Random io.Reader
	Now    func() int64 // Unix nanoseconds

	Background    bool          // whether goroutines checkpoint, compact, reap and sync
	Tick          time.Duration // how often they look for work unprompted
	FolderClaimed bool          // the caller holds the lock, and is filling a new store

	Inherited settings.Settings // of the store that a new one is a copy of

	MemoryLimit int64          // unless the options give one
	TempFolders []string       // where a reader spills
	Memory      *memory.Budget // of the handle, once it is being opened
	Handle      uint64         // random; tells that handle from every other

	MinSegment, MaxSegment int64
	ObserveBytes           int64  // after so many bytes of commits, look for background work
	FrameRecords           int64  // so many records call for a frame of the journal
	MaxTail                int64  // so many bytes of log call for a checkpoint
	MinChanges             uint64 // fewer are no reason for a merge
	MinGarbage             int64  // less is no reason to compact
	MaxBatch               int64  // with the deletes of its spans
	SampleSize             int    // of the values that a dictionary is trained on
}

// RealEnv returns the real disk, clock and sizes.
func RealEnv() Env {
	return Env{
		FS: vfs.Disk, Random: rand.Reader, Now: func() int64 { return time.Now().UnixNano() },
		Background: true, Tick: time.Second,
		MemoryLimit: defaultMemoryLimit, TempFolders: tempFolders(),
		MinSegment:   256 << 10,
		MaxSegment:   1 << (24 + 2*bits.UintSize/32), // 256 MiB, or 64 MiB in 32 bits
		ObserveBytes: 4 << 10,
		FrameRecords: 16 << 10,
		MaxTail:      64 << 20,
		MinChanges:   256 << 10,
		MinGarbage:   8 << 20,
		MaxBatch:     MaxBatchSize,
		SampleSize:   512 << 10,
	}
}

// NewBudget returns the memory of a handle. A writer spills into the store's folder; a
// reader may not be able to, and has promised not to.
func NewBudget(dir vfs.Dir, options Options, env Env) *memory.Budget {
	if options.InMemory {
		return memory.Unlimited()
	}
	limit := cmp.Or(options.MemoryLimit, env.MemoryLimit)
	config := memory.Config{Limit: limit - min(HeapAllowance, limit/2), Folders: []vfs.Dir{dir}, Random: env.Random}
	if options.ReadOnly {
		config.Folders = nil
		for _, path := range env.TempFolders {
			config.Folders = append(config.Folders, vfs.Dir{FS: env.FS, Path: path})
		}
	}
	return memory.NewBudget(config)
}

// tempFolders prefers /var/tmp, since /tmp is often itself held in memory.
func tempFolders() []string {
	if runtime.GOOS == "windows" || os.Getenv("TMPDIR") != "" {
		return []string{os.TempDir()}
	}
	return []string{"/var/tmp", os.TempDir()}
}
