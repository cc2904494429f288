package indexfile

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// File is a file that never changes, mapped whole. Its users guard against memory faults.
type File struct {
	Name  string
	Bytes []byte

	folder  *Folder
	mapping vfs.Mapping     // nil if Bytes are on the heap
	scratch *memory.Scratch // nil unless it is one
}

// IsPrivate reports whether the file is a scratch file or memory, and so no other process's to see.
func (f *File) IsPrivate() bool { return f.Name == memory.ScratchName }

// WillNeed asks the system to read a range, and does not wait for it.
func (f *File) WillNeed(offset, length int) {
	if f.mapping != nil {
		f.mapping.WillNeed(offset, length)
	}
}

// Damage returns an error that blames an offset.
func (f *File) Damage(offset int, reason string) error {
	return fault.InIndex(f.Name, int64(offset), "%s", reason)
}

// Size returns the length of the file, which may be nil.
func (f *File) Size() int64 {
	if f == nil {
		return 0
	}
	return int64(len(f.Bytes))
}

// Close releases the file, which may be nil. Nothing may be reading it. The system refuses to
// unmap only what is not mapped, so there is no error.
func (f *File) Close() {
	if f == nil {
		return
	} else if f.mapping == nil {
		f.folder.Memory.Count(-f.Size())
		return
	}
	f.folder.mu.Lock()
	f.folder.mapped = slices.DeleteFunc(f.folder.mapped, func(other *File) bool { return other == f })
	f.folder.mu.Unlock()
	_ = f.mapping.Close()
	if f.scratch != nil {
		f.scratch.Close()
	}
}

// Open maps a file that must have that size. For the size zero it returns nil.
func (f *Folder) Open(name string, size int64) (*File, error) {
	if size == 0 {
		return nil, nil
	}
	file, err := f.Dir.Open(name, vfs.ReadOnly)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.InIndex(name, 0, "the file is missing")
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	if found, err := file.Size(); err != nil {
		return nil, err
	} else if size < 0 || found < size {
		return nil, fault.InIndex(name, found, "the file is cut short")
	}
	return f.mapFile(name, size, file.Map)
}

func (f *Folder) mapFile(name string, size int64, mapRange func(int64, int) (vfs.Mapping, error)) (*File, error) {
	if size > math.MaxInt {
		return nil, fmt.Errorf("%s: %d bytes are too many to map on this platform", name, size)
	}
	mapping, err := mapRange(0, int(size))
	if err != nil {
		return nil, err
	}
	file := &File{Name: name, Bytes: mapping.Bytes()[:size], folder: f, mapping: mapping}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.mapped = append(f.mapped, file)
	return file, nil
}

// Verified remembers which parts of a file have passed their checksums. Anyone may call it.
type Verified []atomic.Uint32

// NewVerified returns a set with none of so many parts.
func NewVerified(parts uint64) Verified { return make(Verified, parts/32+1) }

// Has reports whether a part has passed.
func (v Verified) Has(part uint64) bool { return v[part/32].Load()&(1<<(part%32)) != 0 }

// Add notes that it has.
func (v Verified) Add(part uint64) { v[part/32].Or(1 << (part % 32)) }
