package pagefile

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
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

// New returns a page file with no arrays, which touches the folder only in Load and in checkpoints.
func New(dir vfs.Dir, readOnly bool) *File { return &File{dir: dir, readOnly: readOnly} }

// Owns reports whether a file of that name belongs to a page file.
func Owns(name string) bool {
	_, ok := parseListName(strings.TrimSuffix(name, vfs.TempSuffix))
	return ok || name == pagesName
}

// Load returns the newest checkpoint, or nil if there is none, and changes no
// file. A writer must call it once before its first checkpoint. If the error is
// a *fault.Damage the File remains usable, and its next checkpoint replaces the damaged one.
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
	var state *State
	for _, number := range numbers {
		if state, err = f.readList(number); err != nil && fault.Find(err) == nil {
			return nil, err
		}
	}
	return state, err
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
	limit := uint64(noLimit)
	if f.readOnly || !vfs.MapsPastEnd {
		limit = f.filePages()
	}
	return f.places.Grow(f.filePages(), limit, file.Map)
}

func (f *File) filePages() uint64 { return uint64(f.size.Load() / PageSize) }

// readList marks a checkpoint's places as taken, and returns its state if it is the newest. A
// damaged list marks every place: a reader may have loaded it before the damage.
func (f *File) readList(number uint64) (state *State, err error) {
	var places placeSet
	data, err := f.readListFile(number)
	var l *list
	if err == nil {
		l, places, err = decodeList(listName(number), data, f.filePages())
	}
	if err == nil && number == f.newest {
		state = f.stateOf(l)
	}
	if err != nil {
		for place := range f.filePages() {
			places.add(place)
		}
	}
	f.checkpoints = append(f.checkpoints, checkpoint{number, places})
	return state, err
}

func (f *File) readListFile(number uint64) ([]byte, error) {
	if f.pin != nil {
		return vfs.ReadAll(f.pin, maxListSize)
	}
	return f.dir.ReadFile(listName(number), maxListSize)
}

func (f *File) stateOf(l *list) *State {
	state := &State{Name: listName(f.newest), StoreID: l.store, Meta: append([]byte(nil), l.meta...)}
	for _, listed := range l.arrays {
		a := f.NewArray(listed.len())
		for i := range listed.len() {
			if place, present := listed.place(i); present {
				a.entries[i], a.sums[i] = uint64(newEntry(place, unverified)), listed.sum(i)
			}
		}
		state.Arrays = append(state.Arrays, a)
	}
	return state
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

// DirtyBytes returns the size of the pages that no finished checkpoint holds.
func (f *File) DirtyBytes() int64 { return int64(f.frames.inUse()) * PageSize }

// EnsureFrames ensures that the next n absent pages can be written without error.
func (f *File) EnsureFrames(n uint64) error { return f.frames.ensureFree(n) }

// PlaceAddress returns the file and the offset of an address in the mapping. The
// file is empty if the address is not the page file's. Anyone may call it.
func (f *File) PlaceAddress(address uintptr) (file string, offset int64) {
	if offset, inside := f.places.Offset(address, f.filePages()); inside {
		return pagesName, offset
	}
	return "", 0
}

// Close releases everything; changes since the last checkpoint are lost. Nothing
// may be reading the pages.
func (f *File) Close() error {
	errs := []error{f.places.Close(), f.frames.space.Close()}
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
