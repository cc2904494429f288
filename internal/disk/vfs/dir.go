package vfs

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"syscall"
)

// TempSuffix ends the name of a file that Replace has not finished.
const TempSuffix = ".tmp"

// Dir is one folder of a file system. Its methods take bare file names.
type Dir struct {
	FS   FS
	Path string
	// Handle is set if the Dir comes from FS.Hold, and Path is then only for messages.
	// Otherwise each call looks up Path anew.
	Handle Handle
}

// Close releases a folder that is held, with its lock, for every copy of the Dir.
func (d Dir) Close() {
	if d.Handle != nil {
		_ = d.Handle.Close() // nothing is written through it
	}
}

// Join returns the path of a file in the folder.
func (d Dir) Join(name string) string { return filepath.Join(d.Path, name) }

// Open opens a file in the folder.
func (d Dir) Open(name string, mode Mode) (File, error) { return d.FS.Open(d.Join(name), mode) }

// List returns the names in the folder, sorted.
func (d Dir) List() ([]string, error) { return d.FS.List(d.Path) }

// Remove deletes a file. An absent one is no error.
func (d Dir) Remove(name string) error {
	if err := d.FS.Remove(d.Join(name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Recreate returns a new, empty file in place of any that has the name.
func (d Dir) Recreate(name string) (File, error) {
	if err := d.Remove(name); err != nil {
		return nil, err
	}
	return d.Open(name, CreateNew)
}

// Missing reports whether the folder is known to have no file of that name.
func (d Dir) Missing(name string) bool { return d.FS.Missing(d.Join(name)) }

// Sync makes the folder's names durable, and marks a failure with ErrSyncFailed. A
// folder that is held needs no further descriptor for it.
func (d Dir) Sync() error { return markSyncFailure(d.FS.SyncDir(d.Path)) }

// Make is MakeAll and SyncPath.
func (d Dir) Make() error {
	if err := d.MakeAll(); err != nil {
		return err
	}
	return d.SyncPath()
}

// MakeAll creates the folder and any missing parents.
func (d Dir) MakeAll() error {
	err := d.FS.Mkdir(d.Path)
	if parent := filepath.Dir(d.Path); errors.Is(err, fs.ErrNotExist) && parent != d.Path {
		if err = (Dir{FS: d.FS, Path: parent}).MakeAll(); err == nil {
			err = d.FS.Mkdir(d.Path)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// SyncPath makes every name on the path to the folder durable, even those that are old:
// whoever made them may have died before doing so.
func (d Dir) SyncPath() error {
	for path := d.Path; filepath.Dir(path) != path; path = filepath.Dir(path) {
		parent, err := d.FS.Hold(filepath.Dir(path), "")
		if err == nil {
			err = parent.Sync()
			parent.Close()
		}
		// A folder that we may not read, or that nobody can change, is not ours to sync.
		if err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EROFS) && !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	return nil
}

// Replace gives name the contents data, atomically and durably. After an error the file
// has its old contents, unless the error matches ErrSyncFailed: then it may have either.
func (d Dir) Replace(name string, data []byte) error {
	temp := name + TempSuffix
	f, err := d.Recreate(temp)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(data, 0); err == nil {
		err = Sync(f)
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = d.rename(temp, name)
	}
	if err != nil {
		return errors.Join(err, d.Remove(temp))
	}
	return d.Sync()
}

// rename finds out whether a rename that reports an error has happened all the same.
func (d Dir) rename(from, to string) error {
	err := d.FS.Rename(d.Join(from), d.Join(to))
	if err == nil {
		return nil
	}
	f, openErr := d.Open(from, ReadOnly)
	if openErr == nil {
		return errors.Join(err, f.Close())
	} else if errors.Is(openErr, fs.ErrNotExist) && !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return markSyncFailure(err)
}

// ReadFile returns the first limit bytes of a file, or all of a shorter one.
func (d Dir) ReadFile(name string, limit int) ([]byte, error) {
	f, err := d.Open(name, ReadOnly)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadAll(f, limit)
}

// ReadAll returns the first limit bytes of f, or all of a shorter file.
func ReadAll(f File, limit int) ([]byte, error) {
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	data := make([]byte, min(size, int64(limit)))
	n, err := f.ReadAt(data, 0)
	if err == io.EOF {
		err = nil
	}
	return data[:n], err
}
