// Package spare holds back disk space in a file, so that a store on a full disk can be
// emptied: deleting and cleaning both have to write before they free anything.
//
// # Words
//
//   - The spare is short when the file is smaller than the log calls for. Writes that add
//     data refill it first, and fail if they cannot.
//   - Deletes are granted a little at a time. Cleaning borrows all of it.
//
// # Concurrency
//
// Anyone may call a File at any time. Its lock comes after the cleaner's and before all
// others; Short and Observe take none.
package spare

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/vfs"
)

// Name is the file's name. Nothing reads it, and removing it is safe.
const Name = "RESERVE"

// Log is what the spare needs of the log that it serves.
type Log interface {
	Size() int64
	SegmentSize() int64
	SetFrugal(bool)
}

// File is a store's spare. The zero File holds back nothing.
type File struct {
	short  atomic.Bool
	covers atomic.Int64 // a log of more bytes than this calls for a refill

	dir vfs.Dir
	log Log

	mu   sync.Mutex
	size int64 // as last seen
}

// least is what cleaning needs even if nothing survives: a manifest and a new segment.
const least = 16 << 10

// target has room for the survivors of one segment, and half as much for deletes.
func target(logSize, segmentSize int64) int64 {
	return vfs.RoundUp(min(logSize, segmentSize)*3/2+2*least-4096, 4096)
}

func (f *File) target() int64 { return target(f.log.Size(), f.log.SegmentSize()) }

// Open starts to hold space back in a folder, as much as there is.
func (f *File) Open(dir vfs.Dir, log Log) {
	f.dir, f.log = dir, log
	_ = f.Refill() // the first write that needs it tries again, and reports it
}

// Short reports whether the file should be refilled.
func (f *File) Short() bool { return f.short.Load() }

// Observe is told the size of the log's records after each change.
func (f *File) Observe(size int64) {
	if f.log != nil && size > f.covers.Load() {
		f.short.Store(true)
	}
}

// Refill gives the file the size that the log calls for.
func (f *File) Refill() error {
	if f.log == nil {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	size, want := f.log.Size(), f.target()
	f.covers.Store(size + size/8 + 4096)
	// Old segments may be larger than a log that has shrunk would make them.
	err := f.resize(want, 2*want)
	f.setShort(err != nil)
	return err
}

func (f *File) setShort(short bool) {
	f.short.Store(short)
	f.log.SetFrugal(short)
}

// resize brings the size of the file between two bounds, or as near as it can.
func (f *File) resize(atLeast, atMost int64) error {
	mode := vfs.Create
	if atLeast == 0 {
		mode = vfs.ReadWrite
	}
	file, err := f.dir.Open(Name, mode)
	if err != nil {
		return err
	}
	size, err := file.Size()
	if err == nil && size < atLeast {
		size, err = vfs.Allocate(file, size, atLeast)
	} else if err == nil && size > atMost {
		if err = file.Truncate(atMost); err == nil {
			size = atMost
		}
	}
	f.size = size
	return errors.Join(err, file.Close())
}

// Grant frees space for deletes of so many bytes, and reports whether it has. It leaves
// cleaning its two thirds, unless told that cleaning has no use for them.
func (f *File) Grant(bytes int64, cleaningIsStuck bool) bool {
	if f.log == nil {
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	floor := max(f.target()/3*2, least)
	if cleaningIsStuck {
		floor = least
	}
	keep := (f.size - max(bytes+8192, f.target()/16)) &^ 4095
	if keep < floor {
		return false
	}
	f.setShort(true)
	return f.resize(0, keep) == nil
}

// Size returns the bytes that Borrow would free.
func (f *File) Size() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.size
}

// Borrow frees all the space, and keeps it from being refilled while use runs. The caller
// refills it once what it has cleaned is gone.
func (f *File) Borrow(use func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.log != nil {
		f.setShort(true)
		_ = f.resize(0, 0) // use finds out whether there is room
	}
	return use()
}
