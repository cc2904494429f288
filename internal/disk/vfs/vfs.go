// Package vfs is the only way from the store to the operating system: every
// file, mapping, lock and sync call goes through FS. Disk is the real thing,
// NewMemory keeps files in memory, and package simdisk simulates power cuts.
package vfs

import (
	"errors"
	"fmt"
	"io"
	"runtime"
)

// Mode says how to open a file.
type Mode int

const (
	ReadOnly   Mode = iota // the file must exist
	ReadWrite              // the file must exist
	Create                 // read and write; created if absent
	CreateNew              // as Create, but the file must not exist
	CreateLock             // as Create, and Windows lets nobody remove the file while it is open
)

// FS is a file system. Errors match fs.ErrNotExist and fs.ErrExist where those
// apply. A new, renamed or removed name is durable only after SyncDir of its
// folder.
type FS interface {
	Open(path string, mode Mode) (File, error)
	Rename(from, to string) error
	// Remove deletes a file or an empty folder.
	Remove(path string) error
	Mkdir(path string) error
	// List returns the names in a folder, sorted.
	List(path string) ([]string, error)
	SyncDir(path string) error
	// Missing reports whether a name is known to be absent. It takes no descriptor.
	Missing(path string) bool
	// Hold opens a folder. Until it is closed, the result reaches the files of that very
	// folder, whatever becomes of its path. The files that it creates take the mode of
	// the one named model, and its owner and group where the process may set them;
	// without such a file they have mode 0600.
	//
	// An FS that wraps another must wrap the FS of the result too.
	Hold(path, model string) (Dir, error)
}

// Handle is an open file or folder.
type Handle interface {
	// TryLock locks it against other handles, in this process too, until Close or the
	// death of the process. It reports false if one is in the way. Where folders cannot
	// be locked, as on Windows, none ever is.
	TryLock(kind LockKind) (bool, error)
	Close() error
}

// File is an open file. Its methods may be called concurrently.
type File interface {
	Handle
	io.ReaderAt
	// WriteAt counts the bytes that it stored before an error.
	io.WriterAt
	Size() (int64, error)
	// Truncate may fail while the file is mapped.
	Truncate(size int64) error
	// Sync makes the size and the contents durable, whether they were written
	// by WriteAt or through a mapping.
	Sync() error
	// Map maps a range that starts at a multiple of MapAlign, expecting random
	// access. A file open for writing gives a writable mapping, which may reach
	// past the end of the file: see MapsPastEnd. The mapping outlives Close.
	Map(offset int64, length int) (Mapping, error)
	// Unlinked reports whether the file is known to have lost its last name.
	Unlinked() bool
	// FreeSpace returns the bytes that its file system has left, or math.MaxInt64 if that is unknown.
	FreeSpace() int64
}

// MapsPastEnd says that a mapping can reach past the end of its file and leave the file
// as it is; touching that part faults until WriteAt has extended the file. Windows
// instead extends the file with zeros at once, which takes disk space.
const MapsPastEnd = runtime.GOOS != "windows"

// Mapping is a range of a file, or of plain memory, in the address space.
type Mapping interface {
	Bytes() []byte
	// WillNeed asks for a range to be read ahead. It is only a hint.
	WillNeed(offset, length int)
	Close() error
}

// LockKind says who else may hold a lock.
type LockKind int

const (
	Shared LockKind = iota
	Exclusive
)

// MapAlign is a multiple of the mapping granularity of every platform.
const MapAlign = 64 << 10

// ErrSyncFailed marks the failure of a sync. The system may have dropped the
// unwritten data, so that a second sync would succeed and prove nothing.
var ErrSyncFailed = errors.New("sync failed")

// Sync syncs f and marks a failure with ErrSyncFailed.
func Sync(f File) error { return markSyncFailure(f.Sync()) }

func markSyncFailure(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrSyncFailed, err)
}
