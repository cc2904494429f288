//go:build unix

package vfs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// heldFolder is the FS of a folder that is held. It finds a file by the last name of its
// path, relative to the folder's descriptor.
type heldFolder struct {
	disk
	folder *os.File
	model  string
}

func (disk) Hold(path, model string) (Dir, error) {
	folder, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return Dir{}, err
	}
	return Dir{FS: heldFolder{folder: folder, model: model}, Path: path, Handle: folderHandle{&diskFile{File: folder}}}, nil
}

// at makes a system call, and keeps the folder's descriptor open meanwhile.
func (h heldFolder) at(op, path string, call func(folder int, name string) error) error {
	conn, err := h.folder.SyscallConn()
	if err == nil && conn.Control(func(folder uintptr) {
		err = retryInterrupted(func() error { return call(int(folder), filepath.Base(path)) })
	}) != nil {
		err = fs.ErrClosed
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: path, Err: portable(err)}
	}
	return nil
}

func (h heldFolder) Open(path string, mode Mode) (File, error) {
	var fd int
	err := h.at("open", path, func(folder int, name string) (err error) {
		if mode == ReadOnly || mode == ReadWrite {
			fd, err = unix.Openat(folder, name, openFlags[mode]|unix.O_CLOEXEC, 0)
		} else if fd, err = h.create(folder, name); err == unix.EEXIST && mode != CreateNew {
			fd, err = unix.Openat(folder, name, unix.O_RDWR|unix.O_CLOEXEC, 0)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return &diskFile{File: os.NewFile(uintptr(fd), path), writable: mode != ReadOnly}, nil
}

// create makes a file like the model. It is exclusive, so that it never changes the
// owner of a file that it did not make.
func (h heldFolder) create(folder int, name string) (fd int, err error) {
	fd, err = unix.Openat(folder, name, openFlags[CreateNew]|unix.O_CLOEXEC, 0o600)
	if err == unix.ENOENT {
		return -1, fmt.Errorf("the folder was removed while it was open: %w", err)
	} else if err != nil {
		return -1, err
	}
	var model unix.Stat_t
	if err = unix.Fstatat(folder, h.model, &model, 0); err == nil {
		err = imitate(fd, &model)
	}
	if err != nil && err != unix.ENOENT {
		_, _ = unix.Close(fd), unix.Unlinkat(folder, name, 0)
		return -1, err
	}
	return fd, nil
}

// imitate gives a new file the model's group, mode and owner, as far as it is allowed to.
// The owner comes last, because only the owner may set the others.
func imitate(fd int, model *unix.Stat_t) error {
	mode := uint32(model.Mode)&0o777 | 0o600
	if err := unix.Fchown(fd, -1, int(model.Gid)); refused(err) {
		mode = mode&^0o070 | mode&0o007<<3 // ours is not the group that was trusted
	} else if err != nil {
		return err
	}
	if err := unix.Fchmod(fd, mode); err != nil && !refused(err) {
		return err
	}
	if err := unix.Fchown(fd, int(model.Uid), -1); !refused(err) {
		return err
	}
	return nil
}

// refused is true if the process or the file system cannot do that at all. EINVAL is for
// an id that a container does not know.
func refused(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || err == unix.EINVAL
}

func (h heldFolder) Rename(from, to string) error {
	return h.at("rename", from, func(folder int, name string) error {
		return unix.Renameat(folder, name, folder, filepath.Base(to))
	})
}

func (h heldFolder) Remove(path string) error {
	return h.at("remove", path, func(folder int, name string) error { return unix.Unlinkat(folder, name, 0) })
}

// Missing does not stat: Linux would then give the file a new time at its next write.
func (h heldFolder) Missing(path string) bool {
	const exists = 0 // F_OK, which x/sys lacks on Solaris and illumos
	err := h.at("access", path, func(folder int, name string) error { return unix.Faccessat(folder, name, exists, 0) })
	return errors.Is(err, fs.ErrNotExist)
}

// List opens the folder again, to have a reading position of its own.
func (h heldFolder) List(path string) ([]string, error) {
	var fd int
	if err := h.at("open", path, func(folder int, _ string) (err error) {
		fd, err = unix.Openat(folder, ".", unix.O_RDONLY|unix.O_CLOEXEC, 0)
		return err
	}); err != nil {
		return nil, err
	}
	listing := os.NewFile(uintptr(fd), path)
	defer listing.Close()
	names, err := listing.Readdirnames(0)
	slices.Sort(names)
	return names, err
}

func (h heldFolder) SyncDir(string) error {
	// EINVAL means that this file system has no such operation.
	if err := h.folder.Sync(); !errors.Is(err, unix.EINVAL) {
		return err
	}
	return nil
}

type folderHandle struct{ *diskFile }

// TryLock allows for file systems that lock only what is open for writing, or only files.
func (h folderHandle) TryLock(kind LockKind) (bool, error) {
	locked, err := h.diskFile.TryLock(kind)
	if errors.Is(err, unix.EBADF) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EISDIR) || errors.Is(err, errors.ErrUnsupported) {
		return true, nil
	}
	return locked, err
}
