// Package memory keeps what grows with an index within a limit. Up to the limit it hands
// out memory outside the Go heap; beyond it, mappings of scratch files, which the system
// can write back and reclaim.
//
// # Words
//
//   - A frame is a page that can be changed. A buffer is a run of bytes of any length.
//   - A scratch file has no name, so it is gone with its last mapping, or with the process.
//   - To spill is to hand out part of a scratch file.
//   - To overdraw is to pass the limit because there is nowhere to spill. It keeps a store
//     on a full disk open, and lets it be emptied.
//
// # Concurrency
//
// Anyone may call a Budget. Frames and a Buffer each have one owner. What has spilled is a
// mapped file, so its users guard against memory faults.
package memory

import (
	"io"
	"math"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Config is the limit of a budget, and what lies beyond it.
type Config struct {
	Limit   int64
	Folders []vfs.Dir // a scratch file goes into the first that takes it
	Random  io.Reader // for the name that it has for an instant
}

// Budget is the memory of one handle, which may have several indexes at once.
type Budget struct {
	config          Config
	frames, buffers share
	held, spilled   atomic.Int64
	mustNotSpill    atomic.Bool

	mu       sync.Mutex
	mappings []*scratchMapping
}

// NewBudget returns a budget with nothing in use.
func NewBudget(config Config) *Budget {
	b := &Budget{config: config}
	b.buffers.size = config.Limit / 8
	b.frames.size = config.Limit - b.buffers.size
	return b
}

// Unlimited returns a budget that never spills.
func Unlimited() *Budget { return NewBudget(Config{Limit: math.MaxInt64}) }

// Usage returns the bytes in memory, and those of the scratch files.
func (b *Budget) Usage() (held, spilled int64) { return b.held.Load(), b.spilled.Load() }

// AllowSpilling says whether scratch files may be made or extended. At first they may.
func (b *Budget) AllowSpilling(allow bool) { b.mustNotSpill.Store(!allow) }

// share is a part of the limit. It counts address space, touched or not, as ulimit -d does.
type share struct {
	size int64
	used atomic.Int64
}

// take returns as many whole units as are left, up to want bytes.
func (s *share) take(want, unit int64) int64 {
	for {
		used := s.used.Load()
		got := min(want, s.size-used) / unit * unit
		if got == 0 || s.used.CompareAndSwap(used, used+got) {
			return got
		}
	}
}

func (s *share) giveBack(bytes int64) { s.used.Add(-bytes) }
