package pagefile

import (
	"errors"
	"fmt"
	"sync"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// ErrSuperseded means that the writer replaced a checkpoint while a reader was opening it.
var ErrSuperseded = pagefile.ErrSuperseded

// File is an open page file.
type File struct {
	inner  *pagefile.File
	folder *vfs.OwnFolder // nil unless the file came from OpenDir
}

// State is what a checkpoint stored.
type State struct {
	Name    string // of the checkpoint's file
	StoreID envelope.StoreID
	Meta    []byte
	Arrays  []*Array
}

// OpenDir opens the page file in a folder, which it creates if it is missing. It calls Load,
// so the state is the newest checkpoint, or nil if there is none. The folder stays locked
// until Close, and must hold nothing but the page file.
func OpenDir(path string) (*File, *State, error) {
	folder, err := vfs.OpenOwnFolder(path, Owns)
	if err != nil {
		return nil, nil, fmt.Errorf("open page file %q: %w", path, err)
	}
	f := New(folder.Dir, false)
	f.folder = folder
	state, err := f.Load()
	if err == nil {
		err = folder.Sync() // a process that died may have left its checkpoint's name unsynced
	}
	if err != nil {
		return nil, nil, fmt.Errorf("open page file %q: %w", path, errors.Join(err, f.Close()))
	}
	return f, state, nil
}

// New returns a page file with no arrays.
func New(dir vfs.Dir, readOnly bool) *File { return &File{inner: pagefile.New(dir, readOnly)} }

// Owns reports whether a file of that name belongs to a page file.
func Owns(name string) bool { return pagefile.Owns(name) }

// ReadPlace returns the page at a place, unverified.
func ReadPlace(dir vfs.Dir, place int64) (Page, error) { return pageOf(pagefile.ReadPlace(dir, place)) }

// Load returns the newest checkpoint, or nil if there is none. A writer must call it once
// before its first checkpoint.
func (f *File) Load() (*State, error) {
	loaded, err := f.inner.Load()
	if loaded == nil {
		return nil, err
	}
	state := &State{Name: loaded.Name, StoreID: loaded.StoreID, Meta: loaded.Meta}
	for _, a := range loaded.Arrays {
		state.Arrays = append(state.Arrays, &Array{a})
	}
	return state, err
}

// StillNewest returns ErrSuperseded if a checkpoint has appeared since Load.
func (f *File) StillNewest() error { return f.inner.StillNewest() }

// NewArray returns an array of absent pages.
func (f *File) NewArray(length uint64) *Array { return &Array{f.inner.NewArray(length)} }

// Size returns the size of the file of pages.
func (f *File) Size() int64 { return f.inner.Size() }

// Slack returns the bytes of the file that no checkpoint needs.
func (f *File) Slack() int64 { return f.inner.Slack() }

// DirtyBytes returns the size of the pages that no finished checkpoint holds.
func (f *File) DirtyBytes() int64 { return f.inner.DirtyBytes() }

// Reserve ensures that the next n absent pages can be written without error.
func (f *File) Reserve(n uint64) error { return f.inner.EnsureFrames(n) }

// PlaceAddress returns the file and the offset of an address in the mapping.
func (f *File) PlaceAddress(address uintptr) (file string, offset int64) {
	return f.inner.PlaceAddress(address)
}

// Close releases everything; changes since the last checkpoint are lost. Arrays and pages
// must not be used afterwards.
func (f *File) Close() error { return errors.Join(f.inner.Close(), f.folder.Close()) }

// Checkpoint is a checkpoint in the making: Freeze, Write, Finish, and then Reclaim.
type Checkpoint struct{ inner *pagefile.Checkpoint }

// Freeze starts a checkpoint of the arrays, with meta for the caller's own state. The
// store is any [16]byte, and comes back in State. Pages from Write must not be changed after it.
func (f *File) Freeze(store envelope.StoreID, meta []byte, arrays []*Array) *Checkpoint {
	frozen := make([]*pagefile.Array, len(arrays))
	for i, a := range arrays {
		frozen[i] = a.inner
	}
	return &Checkpoint{f.inner.Freeze(store, meta, frozen)}
}

// Write stores the checkpoint. With shrink, it also moves pages nearer the start of the file.
func (c *Checkpoint) Write(shrink bool) error { return c.inner.Write(shrink) }

// Finish ends the checkpoint, even if Write failed. It takes readers for an instant: the lock
// that keeps other goroutines out of the pages.
func (c *Checkpoint) Finish(readers sync.Locker) error { return c.inner.Finish(readers) }

// Reclaim deletes the unpinned checkpoints before the newest, and cuts free places off the
// end of the file if trim is set. Call it only after a checkpoint that succeeded.
func (f *File) Reclaim(trim bool) error { return f.inner.DeleteOldCheckpoints(trim) }
