package memory

import (
	"errors"
	"fmt"
	"sync"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Frame names a writable page: its number in a pool, and the pool in the low bits.
type Frame uint64

// The pools, in the order in which they are drawn on.
const (
	withinLimit = iota
	spilled
	overdrawn

	poolBits = 2
)

func (n Frame) pool() int      { return int(n & (1<<poolBits - 1)) }
func (n Frame) number() uint64 { return uint64(n >> poolBits) }

// Frames hands out the frames of one index. Others than its owner may call only Page
// and WillNeed.
type Frames struct {
	pools   [1 << poolBits]pool
	budget  *Budget
	scratch *scratch // of the spilled ones, if there are any
	strict  bool
}

// NewFrames returns frames that take nothing from the budget until they are used.
func (b *Budget) NewFrames() *Frames { return &Frames{budget: b} }

// Budget returns the budget that the frames come from.
func (f *Frames) Budget() *Budget { return f.budget }

// Page returns the bytes of a frame.
func (f *Frames) Page(n Frame) []byte { return f.pools[n.pool()].space.Page(n.number()) }

// WillNeed asks the system to read a frame back, and does not wait for it.
func (f *Frames) WillNeed(n Frame) { f.pools[n.pool()].space.WillNeed(n.number()) }

// InUse returns how many frames have been taken and not put back.
func (f *Frames) InUse() uint64 { return f.pools[withinLimit].inUse + f.beyondLimit() }

func (f *Frames) beyondLimit() uint64 { return f.pools[spilled].inUse + f.pools[overdrawn].inUse }

// BeyondLimit reports whether a frame in use has spilled or is overdrawn.
func (f *Frames) BeyondLimit() bool { return f.beyondLimit() > 0 }

// SetStrict says whether EnsureFree and Take fail rather than overdraw. At first they do not.
func (f *Frames) SetStrict(strict bool) { f.strict = strict }

// EnsureFree ensures that the next n calls of Take succeed.
func (f *Frames) EnsureFree(n uint64) error {
	for f.pools[withinLimit].free() < n {
		if grown, err := f.growWithinLimit(); err != nil {
			return err
		} else if !grown {
			return f.ensureBeyondLimit(n - f.pools[withinLimit].free())
		}
	}
	return nil
}

func (f *Frames) growWithinLimit() (grown bool, err error) {
	p := &f.pools[withinLimit]
	granted := f.budget.frames.take(int64(p.space.nextChunk())*PageSize, PageSize)
	if granted == 0 {
		return false, nil
	}
	size := p.size + uint64(granted/PageSize)
	if err := p.space.Grow(size, size, vfs.Anonymous); err != nil {
		f.budget.frames.giveBack(granted)
		return false, err
	}
	p.size = size
	return true, nil
}

func (f *Frames) ensureBeyondLimit(n uint64) error {
	spill, overdraft := &f.pools[spilled], &f.pools[overdrawn]
	if spill.free() >= n || !f.strict && spill.free()+overdraft.free() >= n {
		return nil
	}
	err := f.growSpill(spill.inUse + n)
	if spill.free() >= n {
		return nil
	} else if f.strict {
		return fmt.Errorf("the index's changed pages have reached the memory limit, and cannot spill: %w", err)
	}
	err = overdraft.space.Grow(overdraft.inUse+n-spill.free(), NoLimit, vfs.Anonymous)
	overdraft.size = overdraft.space.Len()
	return err
}

// growSpill may get part of the way.
func (f *Frames) growSpill(size uint64) (err error) {
	if f.scratch == nil {
		if f.scratch, err = f.budget.newScratch(PageSize); err != nil {
			return err
		}
	}
	p := &f.pools[spilled]
	if err := p.space.Grow(size, NoLimit, f.scratch.mapRange); err != nil {
		return err
	}
	err = f.scratch.extend(int64(size) * PageSize)
	p.size = uint64(f.scratch.size / PageSize)
	return err
}

// Take returns a frame with any contents.
func (f *Frames) Take() (Frame, error) {
	if err := f.EnsureFree(1); err != nil {
		return 0, err
	}
	kind := withinLimit
	for f.pools[kind].free() == 0 {
		kind++
	}
	n, fresh := f.pools[kind].take()
	if fresh && kind != spilled {
		f.budget.held.Add(PageSize)
	}
	return Frame(n<<poolBits | uint64(kind)), nil
}

// Put takes a frame back. It keeps its contents until the next Take.
func (f *Frames) Put(n Frame) { f.pools[n.pool()].put(n.number()) }

// Trim gives the system the pools of which no frame is in use. It locks readers out for an
// instant, to be sure that none is still in a frame that has been put back.
func (f *Frames) Trim(readers sync.Locker) (err error) {
	var idle [len(f.pools)]pool
	readers.Lock()
	for kind := range f.pools {
		if f.pools[kind].inUse == 0 {
			idle[kind], f.pools[kind] = f.pools[kind], pool{}
		}
	}
	readers.Unlock()
	return f.release(&idle)
}

// Close releases every frame. Nothing may be reading them.
func (f *Frames) Close() error {
	all := f.pools
	clear(f.pools[:])
	return f.release(&all)
}

func (f *Frames) release(pools *[1 << poolBits]pool) error {
	err := errors.Join(pools[withinLimit].space.Close(), pools[spilled].space.Close(), pools[overdrawn].space.Close())
	f.budget.frames.giveBack(int64(pools[withinLimit].size) * PageSize)
	f.budget.held.Add(-int64(pools[withinLimit].touched+pools[overdrawn].touched) * PageSize)
	if f.scratch != nil && f.pools[spilled].inUse == 0 {
		f.scratch.close()
		f.scratch = nil
	}
	return err
}
