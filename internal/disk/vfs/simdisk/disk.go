// Package simdisk is a simulated disk, on which tests run the real store through
// power cuts and failing system calls. Only tests import it.
//
// # What a power cut leaves
//
//   - A sector of 512 bytes holds what it held at the last sync of its file, or any
//     of the versions written since, by WriteAt or through a mapping. Each sector
//     decides for itself. One that was never stored holds zeros.
//   - A file has any size that it has had since its last sync, or stops at a sector
//     in the middle of a write that extended it.
//   - Of the creations, renames and removals since the last sync of a folder, any
//     subset has happened. A rename happens whole or not at all. Syncing a file does
//     nothing for its name.
//
// PowerCut and Kill return a new disk and leave the running one as it is, so one run
// of a workload can be crashed before each of its operations.
//
// # What is not simulated
//
// A sector is never torn, synced data never decays, and a sync that succeeds is
// honest. Mappings never fault: past the end of the file they show zeros. Stores
// through a mapping are noticed at the next call that concerns the file, so they must
// not run beside one. Files have no modes or owners, and a folder that is held is still
// found by its path.
package simdisk

import (
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Disk is a vfs.FS. The same seed and the same calls give the same results.
type Disk struct {
	mu           sync.Mutex // guards everything, files and folders included
	root         *folder
	random       *rand.Rand
	intercept    func(Op) Fault
	usage        Usage
	mappedStores int
	space        space
	opened       map[*file]int // handles and mappings
}

// Usage counts what has not been closed.
type Usage struct{ Handles, Mappings, Locks int }

// New returns a disk with an empty root folder.
func New(seed uint64) *Disk {
	return &Disk{root: newFolder(), opened: map[*file]int{}, random: rand.New(rand.NewPCG(seed, 0))}
}

// Usage returns what is open now.
func (d *Disk) Usage() Usage {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.usage
}

// MappedStores returns how many sectors have been changed through mappings.
func (d *Disk) MappedStores() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.root.eachFile(func(f *file) { d.mappedStores += f.collectStores() })
	return d.mappedStores
}

// Evict drops the clean sectors from the cache, which matters only after DropButShow.
func (d *Disk) Evict() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.root.eachFile(func(f *file) {
		d.mappedStores += f.collectStores()
		f.evict()
	})
}

// Names is List without being an operation. It returns nil for a missing folder.
func (d *Disk) Names(path string) []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	dir, err := d.folderAt(path)
	if err != nil {
		return nil
	}
	return slices.Sorted(maps.Keys(dir.names))
}

func (d *Disk) folderAt(path string) (*folder, error) {
	dir := d.root // of every drive
	for _, name := range strings.Split(filepath.ToSlash(filepath.Clean(path[len(filepath.VolumeName(path)):])), "/") {
		if name == "" || name == "." {
			continue
		}
		switch next := dir.names[name].(type) {
		case *folder:
			dir = next
		case nil:
			return nil, fs.ErrNotExist
		default:
			return nil, errNotFolder
		}
	}
	return dir, nil
}

var (
	errNotFolder = errors.New("not a folder")
	errIsFolder  = errors.New("is a folder")
)

// inFolder performs an operation on a name.
func (d *Disk) inFolder(op Op, apply func(dir *folder, name string) error) error {
	return d.perform(op, func(Fault) error {
		dir, err := d.folderAt(filepath.Dir(op.Path))
		if err != nil {
			return err
		}
		return apply(dir, filepath.Base(op.Path))
	})
}

// Open implements vfs.FS.
func (d *Disk) Open(path string, mode vfs.Mode) (vfs.File, error) {
	op := Op{Kind: Open, Path: path}
	mayCreate := mode != vfs.ReadOnly && mode != vfs.ReadWrite
	if mayCreate && !slices.Contains(d.Names(filepath.Dir(path)), filepath.Base(path)) {
		op.Kind, op.Grows = Create, true
	} else if mode != vfs.ReadOnly {
		op.Kind = OpenWritable
	}
	h := &handle{disk: d, path: path, writable: mode != vfs.ReadOnly}
	err := d.inFolder(op, func(dir *folder, name string) error {
		switch found := dir.names[name].(type) {
		case *folder:
			return errIsFolder
		case *file:
			h.file = found
			if mode == vfs.CreateNew {
				return fs.ErrExist
			}
		default:
			if !mayCreate {
				return fs.ErrNotExist
			}
			h.file = newFile(nil)
			dir.change(nameChange{to: name, node: h.file})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.usage.Handles++
	d.refer(h.file, 1)
	return h, nil
}

// Rename implements vfs.FS, within one folder.
func (d *Disk) Rename(from, to string) error {
	return d.inFolder(Op{Kind: Rename, Path: from}, func(dir *folder, name string) error {
		if filepath.Dir(from) != filepath.Dir(to) {
			return errors.ErrUnsupported
		} else if dir.names[name] == nil {
			return fs.ErrNotExist
		}
		dir.change(nameChange{from: name, to: filepath.Base(to), node: dir.names[name]})
		return nil
	})
}

// Remove implements vfs.FS.
func (d *Disk) Remove(path string) error {
	return d.inFolder(Op{Kind: Remove, Path: path}, func(dir *folder, name string) error {
		if dir.names[name] == nil {
			return fs.ErrNotExist
		} else if inner, ok := dir.names[name].(*folder); ok && len(inner.names) > 0 {
			return syscall.ENOTEMPTY
		}
		dir.change(nameChange{from: name, node: dir.names[name]})
		return nil
	})
}

// Mkdir implements vfs.FS.
func (d *Disk) Mkdir(path string) error {
	return d.inFolder(Op{Kind: Mkdir, Path: path, Grows: true}, func(dir *folder, name string) error {
		if dir.names[name] != nil || filepath.Dir(path) == path {
			return fs.ErrExist
		}
		dir.change(nameChange{to: name, node: newFolder()})
		return nil
	})
}

// List implements vfs.FS.
func (d *Disk) List(path string) (names []string, err error) {
	err = d.perform(Op{Kind: List, Path: path}, func(Fault) error {
		dir, err := d.folderAt(path)
		if err == nil {
			names = slices.Sorted(maps.Keys(dir.names))
		}
		return err
	})
	return names, err
}

// SyncDir implements vfs.FS. One that fails leaves the changes unsynced.
func (d *Disk) SyncDir(path string) error {
	return d.perform(Op{Kind: SyncDir, Path: path}, func(fault Fault) error {
		dir, err := d.folderAt(path)
		if err == nil && fault.Err == nil {
			dir.sync()
		}
		return err
	})
}

// Missing implements vfs.FS, without being an operation.
func (d *Disk) Missing(path string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	dir, err := d.folderAt(filepath.Dir(path))
	return err != nil || dir.names[filepath.Base(path)] == nil
}

// Hold implements vfs.FS.
func (d *Disk) Hold(path, _ string) (vfs.Dir, error) {
	h := &handle{disk: d, path: path}
	err := d.perform(Op{Kind: Open, Path: path}, func(fault Fault) error {
		dir, err := d.folderAt(path)
		if err == nil && fault.Err == nil {
			h.file = &dir.self
			d.usage.Handles++
			d.refer(h.file, 1)
		}
		return err
	})
	if err != nil {
		return vfs.Dir{}, err
	}
	return vfs.Dir{FS: d, Path: path, Handle: h}, nil
}
