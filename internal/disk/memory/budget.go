// Package memory keeps a handle within its memory limit. Most of the limit is for the indexes'
// tables of changes, whose owner asks whether they are over it. The rest is for buffers, which
// beyond it spill: they map scratch files, which the system can write back and evict. Those
// have no name, so they vanish with the process. With nowhere to spill a buffer overdraws the
// limit, so that a store on a full disk can still be opened and emptied.
//
// Anyone may call a Budget. A Buffer and a Scratch each have one owner. Spilled memory is a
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
	config        Config
	buffers       share
	held, spilled atomic.Int64
	mustNotSpill  atomic.Bool

	mu       sync.Mutex
	mappings []*scratchMapping
}

// NewBudget returns a budget with nothing in use.
func NewBudget(config Config) *Budget {
	b := &Budget{config: config}
	b.buffers.size = config.Limit / 16
	return b
}

// TableLimit returns the bytes that the tables of changes may take.
func (b *Budget) TableLimit() int64 { return b.config.Limit - b.buffers.size }

// BufferLimit returns the bytes of buffers beyond which they spill.
func (b *Budget) BufferLimit() int64 { return b.buffers.size }

// Count adds memory that the caller has on the Go heap to the usage, or takes it off.
func (b *Budget) Count(bytes int64) { b.held.Add(bytes) }

// Unlimited returns a budget that never spills.
func Unlimited() *Budget { return NewBudget(Config{Limit: math.MaxInt64}) }

// Usage returns the bytes in memory, and those of the scratch files.
func (b *Budget) Usage() (held, spilled int64) { return b.held.Load(), b.spilled.Load() }

// AllowSpilling says whether scratch files may be made or extended. At first they may.
func (b *Budget) AllowSpilling(allow bool) { b.mustNotSpill.Store(!allow) }

// share is the buffers' part of the limit. It counts address space, touched or not, as ulimit -d does.
type share struct {
	size int64
	used atomic.Int64
}

// take returns the bytes that it has taken: all or none.
func (s *share) take(bytes int64) int64 {
	if s.used.Add(bytes) > s.size {
		s.giveBack(bytes)
		return 0
	}
	return bytes
}

func (s *share) giveBack(bytes int64) { s.used.Add(-bytes) }
