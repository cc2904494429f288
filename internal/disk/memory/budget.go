// Package memory keeps what grows with an index within a limit. Up to the limit it hands out
// memory outside the Go heap. Beyond it, it spills: it maps scratch files, which the system can
// write back and evict. They have no name, so they vanish with the process. With nowhere to
// spill it overdraws the limit, so that a store on a full disk can still be opened and emptied.
//
// Anyone may call a Budget. Frames and a Buffer each have one owner. Spilled memory is a mapped
// file, so its users guard against memory faults.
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
