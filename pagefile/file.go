package pagefile

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/machine"
	"github.com/scatterkv/scatter/internal/vfs"
)

// ErrSuperseded means that the writer replaced a checkpoint while a reader was
// opening it. The reader starts again.
var ErrSuperseded = errors.New("the checkpoint was superseded while it was being opened")

// File is an open page file.
type File struct {
	dir      vfs.Dir
	readOnly bool
	places   space
	frames   frames
	size     atomic.Int64 // of file
	pin      vfs.File     // a reader's lock on its checkpoint

	// The rest belongs to whoever runs checkpoints.
	file        vfs.File // nil until there is one
	newest      uint64   // the highest number that a checkpoint has had
	checkpoints []checkpoint
	trimOnClose bool // Windows cannot cut the file while it is mapped
}

// checkpoint is a list that is, or may be, on disk.
type checkpoint struct {
	number uint64
	places placeSet
}

// State is what a checkpoint stored.
type State struct {
	Name    string // of the checkpoint's file
	StoreID envelope.StoreID
	Meta    []byte
	Arrays  []*Array
}

// New returns a page file with no arrays, which touches the folder only in Load
// and in checkpoints.
func New(dir vfs.Dir, readOnly bool) *File { return &File{dir: dir, readOnly: readOnly} }

// Owns reports whether a file of that name belongs to a page file.
func Owns(name string) bool {
	_, ok := parseListName(strings.TrimSuffix(name, vfs.TempSuffix))
	return ok || name == pagesName
}

// Load returns the newest checkpoint, or nil if there is none, and changes no
// file. A writer must call it once before its first checkpoint. If the error is
// a *fault.Damage the File remains usable, and its next checkpoint mends the folder.
func (f *File) Load() (*State, error) {
	numbers, err := f.listNumbers()
	if err != nil || len(numbers) == 0 {
		return nil, err
	}
	f.newest = numbers[len(numbers)-1]
	if f.readOnly {
		numbers = numbers[len(numbers)-1:]
		if err := f.pinNewest(); err != nil {
			return nil, err
		}
	}
	if err := f.openPages(); err != nil {
		return nil, err
	}
	var newest *list
	for _, number := range numbers {
		if newest, err = f.readList(number); err != nil && fault.Find(err) == nil {
			return nil, err
		}
	}
	if err != nil {
		return nil, err
	}
	state := &State{Name: listName(f.newest), StoreID: newest.store, Meta: newest.meta}
	for _, stored := range newest.arrays {
		a := &Array{file: f, entries: make([]atomic.Uint64, len(stored.entries)), sums: stored.sums}
		for i, e := range stored.entries {
			a.entries[i].Store(uint64(e))
		}
		state.Arrays = append(state.Arrays, a)
	}
	return state, nil
}

func (f *File) listNumbers() (numbers []uint64, err error) {
	names, err := f.dir.List()
	for _, name := range names {
		if number, ok := parseListName(name); ok {
			numbers = append(numbers, number)
		}
	}
	return numbers, err
}

func (f *File) pinNewest() (err error) {
	pin, err := f.dir.Open(listName(f.newest), vfs.ReadOnly)
	if errors.Is(err, fs.ErrNotExist) {
		return ErrSuperseded
	} else if err != nil {
		return err
	}
	f.pin = pin
	if locked, err := pin.TryLock(vfs.Shared); err != nil {
		return err
	} else if !locked {
		return ErrSuperseded
	}
	// The writer may have locked, deleted and unlocked it since we opened it.
	return f.StillNewest()
}

// StillNewest returns ErrSuperseded if a checkpoint has appeared since Load.
func (f *File) StillNewest() error {
	numbers, err := f.listNumbers()
	if err == nil && slices.Max(append(numbers, 0)) != f.newest {
		return ErrSuperseded
	}
	return err
}

func (f *File) openPages() error {
	mode := vfs.ReadWrite
	if f.readOnly {
		mode = vfs.ReadOnly
	}
	file, err := f.dir.Open(pagesName, mode)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	f.file = file
	size, err := file.Size()
	if err != nil {
		return err
	}
	f.size.Store(size)
	limit := uint64(unlimited)
	if f.readOnly || !vfs.MapsPastEnd {
		limit = f.filePages()
	}
	return f.places.grow(f.filePages(), limit, file.Map)
}

func (f *File) filePages() uint64 { return uint64(f.size.Load() / PageSize) }

// readList also records the places of the checkpoint as taken. A damaged list may
// still be pinned by someone who read it whole, so it takes them all.
func (f *File) readList(number uint64) (l *list, err error) {
	var data []byte
	if f.pin != nil {
		data, err = vfs.ReadAll(f.pin, maxListSize)
	} else {
		data, err = f.dir.ReadFile(listName(number), maxListSize)
	}
	if err != nil {
		return nil, err
	}
	l, places, err := decodeList(listName(number), data, f.filePages())
	if err != nil {
		for place := range f.filePages() {
			places.add(place)
		}
	}
	f.checkpoints = append(f.checkpoints, checkpoint{number, places})
	return l, err
}

// ReadPlace returns the page at a place, unverified, whatever state the rest of the
// folder is in. Past the end of the file the error is io.EOF.
func ReadPlace(dir vfs.Dir, place int64) (Page, error) {
	file, err := dir.Open(pagesName, vfs.ReadOnly)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	page := make(Page, PageSize)
	_, err = file.ReadAt(page, place*PageSize)
	return page, err
}

// Size returns the size of the file of pages. Anyone may call it.
func (f *File) Size() int64 { return f.size.Load() }

// DirtyBytes returns the memory taken by pages that no finished checkpoint holds.
func (f *File) DirtyBytes() int64 { return int64(f.frames.inUse()) * PageSize }

// Reserve ensures that the next n absent pages can be written without error.
func (f *File) Reserve(n uint64) error { return f.frames.reserve(n) }

// PlaceAddress returns the file and the offset of an address in the mapping. The
// file is empty if the address is not the page file's. Anyone may call it.
func (f *File) PlaceAddress(address uintptr) (file string, offset int64) {
	for chunk := 0; chunkStart(chunk) < f.filePages(); chunk++ {
		if offset, inside := machine.OffsetIn(f.places.chunks[chunk], address); inside {
			return pagesName, int64(chunkStart(chunk))*PageSize + offset
		}
	}
	return "", 0
}

// Close releases everything; changes since the last checkpoint are lost. Nothing
// may be reading the pages.
func (f *File) Close() error {
	errs := []error{f.places.close(), f.frames.close()}
	if f.file != nil {
		if f.trimOnClose {
			f.trim()
		}
		errs = append(errs, f.file.Close())
	}
	if f.pin != nil {
		errs = append(errs, f.pin.Close())
	}
	return errors.Join(errs...)
}
