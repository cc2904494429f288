package vfs

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"
)

// ErrLocked means that another claim on the folder is in the way.
var ErrLocked = errors.New("store is locked by another writer")

// Claim is the right to write in a folder or, if shared, to keep writers out of it.
//
// It is two locks. The one on the folder cannot be removed by mistake, and lasts until the
// Dir is closed. The one on a file serves where folders cannot be locked, and is the only
// one that the first release takes.
type Claim struct {
	dir  Dir
	name string
	file File // nil if a shared claim found no file
}

// Claim locks a folder that is held, and the file of that name in it. An exclusive claim
// creates the file; a shared one changes nothing.
func (d Dir) Claim(name string, kind LockKind) (*Claim, error) {
	if err := lockPatiently(d.Handle, kind); err != nil {
		return nil, err
	}
	mode := CreateLock
	if kind == Shared {
		mode = ReadOnly
	}
	file, err := d.openLocked(name, mode, kind)
	if err != nil && !(kind == Shared && errors.Is(err, fs.ErrNotExist)) {
		return nil, err
	}
	return &Claim{d, name, file}, nil
}

func (d Dir) openLocked(name string, mode Mode, kind LockKind) (File, error) {
	file, err := d.Open(name, mode)
	if err != nil {
		return nil, err
	}
	if err := lockPatiently(file, kind); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func lockPatiently(h Handle, kind LockKind) error {
	const pause = 10 * time.Millisecond
	for waited := time.Duration(0); ; waited += pause {
		if locked, err := h.TryLock(kind); locked || err != nil {
			return err
		} else if waited >= lockPatience {
			return ErrLocked
		}
		time.Sleep(pause)
	}
}

// Renew recreates the file of an exclusive claim if it was removed. It fails only if someone
// else recreated it first, and so may have written to the store. It must not run beside Close.
func (c *Claim) Renew() error {
	if !c.file.Unlinked() && !c.dir.Missing(c.name) {
		return nil
	}
	file, err := c.dir.openLocked(c.name, CreateNew, Exclusive)
	if errors.Is(err, fs.ErrExist) || errors.Is(err, ErrLocked) {
		return fmt.Errorf("%s was replaced while the store was open: %w", c.dir.Join(c.name), ErrLocked)
	} else if err == nil {
		_ = c.file.Close() // it holds nothing
		c.file = file
	}
	return nil
}

// Close unlocks the file. Closing again does nothing.
func (c *Claim) Close() error {
	file := c.file
	c.file = nil
	if file == nil {
		return nil
	}
	return file.Close()
}

// OwnFolder is a folder on Disk that is held and locked for one kind of file.
type OwnFolder struct {
	Dir
	claim *Claim
}

// OpenOwnFolder creates the folder if it is missing. It leaves alone, and refuses, one with a
// file that owns rejects, unless that is hidden or the file system's.
func OpenOwnFolder(path string, owns func(name string) bool) (*OwnFolder, error) {
	const lockName = "LOCK"
	if path == "" {
		return nil, errors.New("the name of the folder is empty")
	}
	path, err := Absolute(path)
	if err != nil {
		return nil, err
	}
	if err := (Dir{FS: Disk, Path: path}).Make(); err != nil {
		return nil, err
	}
	dir, err := Disk.Hold(path, lockName)
	if err != nil {
		return nil, err
	}
	names, err := dir.List()
	foreign := slices.IndexFunc(names, func(name string) bool {
		return !owns(name) && name != lockName && name != "lost+found" && !strings.HasPrefix(name, ".")
	})
	f := &OwnFolder{Dir: dir}
	if foreign >= 0 {
		err = fmt.Errorf("the folder is in other use: it holds %q", names[foreign])
	} else if err == nil {
		f.claim, err = dir.Claim(lockName, Exclusive)
	}
	if err != nil {
		dir.Close()
		return nil, err
	}
	return f, nil
}

// Close unlocks and releases the folder. A nil one has nothing to release.
func (f *OwnFolder) Close() error {
	if f == nil {
		return nil
	}
	defer f.Dir.Close()
	return f.claim.Close()
}
