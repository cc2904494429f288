package pagefile

import (
	"sync"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// frames hands out writable pages, outside the Go heap. Others than the writer may call only
// space.Page.
type frames struct {
	space space
	taken uint64   // how many pages of the space have ever been handed out
	free  []uint64 // those of them that are not in use
}

func (f *frames) inUse() uint64 { return f.taken - uint64(len(f.free)) }

// ensureFree makes sure that the next n calls of take succeed.
func (f *frames) ensureFree(n uint64) error { return f.space.Grow(f.inUse()+n, noLimit, vfs.Anonymous) }

// take returns a frame with any contents.
func (f *frames) take() (uint64, error) {
	if last := len(f.free) - 1; last >= 0 {
		n := f.free[last]
		f.free = f.free[:last]
		return n, nil
	} else if err := f.ensureFree(1); err != nil {
		return 0, err
	}
	f.taken++
	return f.taken - 1, nil
}

// put takes a frame back. It keeps its contents until the next take.
func (f *frames) put(n uint64) { f.free = append(f.free, n) }

// trim gives the memory back if no frame is in use. It locks readers out for an instant, to be
// sure that none is still in a frame that has been put back.
func (f *frames) trim(readers sync.Locker) error {
	var idle frames
	readers.Lock()
	if f.inUse() == 0 {
		idle, *f = *f, frames{}
	}
	readers.Unlock()
	return idle.space.Close()
}
