// Package scratch keeps what does not belong in memory in temporary files, in TMPDIR.
package scratch

import (
	"fmt"
	"os"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// File is a temporary file that only its owner can read. It is written from start to end.
type File struct {
	file    vfs.File
	name    string // empty if the file has none
	size    int64
	mapping vfs.Mapping
}

// New creates a File. Where the system allows it the file has no name, and so vanishes
// even if the process is killed.
func New() (*File, error) {
	created, err := os.CreateTemp("", "kvctl-")
	if err != nil {
		return nil, noSpace(err)
	}
	created.Close() // it is empty
	f := &File{}
	f.file, err = vfs.Disk.Open(created.Name(), vfs.ReadWrite)
	if os.Remove(created.Name()) != nil {
		f.name = created.Name()
	}
	if err != nil {
		return nil, noSpace(err)
	}
	return f, nil
}

func noSpace(err error) error { return fmt.Errorf("no scratch space (set TMPDIR): %w", err) }

// Write appends all of p. After an error the contents are as they were.
func (f *File) Write(p []byte) (int, error) {
	if _, err := f.file.WriteAt(p, f.size); err != nil {
		return 0, noSpace(err)
	}
	f.size += int64(len(p))
	return len(p), nil
}

// ReadAt reads what was written.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

// Size returns how much was written.
func (f *File) Size() int64 { return f.size }

// Map returns the contents, which must not be empty, as pages that the system can reclaim.
// The caller may change them until Discard, and must not call Write again.
func (f *File) Map() ([]byte, error) {
	if f.mapping == nil {
		mapping, err := f.file.Map(0, int(f.size))
		if err != nil {
			return nil, noSpace(err)
		}
		f.mapping = mapping
	}
	return f.mapping.Bytes(), nil
}

// Discard closes and removes the file.
func (f *File) Discard() {
	if f.mapping != nil {
		f.mapping.Close()
	}
	f.file.Close()
	if f.name != "" {
		os.Remove(f.name)
	}
}
