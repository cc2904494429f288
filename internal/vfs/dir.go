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

// Sync makes the folder's names durable, and marks a failure with ErrSyncFailed.
func (d Dir) Sync() error { return markSyncFailure(d.FS.SyncDir(d.Path)) }

// Make creates the folder and any missing parents, durably. It syncs every name on
// the path, even those that exist: whoever made them may have died before doing so.
func (d Dir) Make() error {
	if err := d.makeAll(); err != nil {
		return err
	}
	for ; d.parent().Path != d.Path; d = d.parent() {
		// A folder that we may not read, or that nobody can change, is not ours to sync.
		err := d.parent().Sync()
		if err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EROFS) && !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	return nil
}

func (d Dir) parent() Dir { return Dir{d.FS, filepath.Dir(d.Path)} }

func (d Dir) makeAll() error {
	err := d.FS.Mkdir(d.Path)
	if errors.Is(err, fs.ErrNotExist) && d.parent().Path != d.Path {
		if err = d.parent().makeAll(); err == nil {
			err = d.FS.Mkdir(d.Path)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// Replace gives name the contents data, atomically and durably. After an error
// the file has either its old contents or the new ones.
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
		err = d.FS.Rename(d.Join(temp), d.Join(name))
	}
	if err != nil {
		return errors.Join(err, d.Remove(temp))
	}
	return d.Sync()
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
