//go:build unix

package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// lockPatience is zero: a process's locks are released as it dies.
const lockPatience = 0

var openFlags = [...]int{
	ReadOnly:   os.O_RDONLY,
	ReadWrite:  os.O_RDWR,
	Create:     os.O_RDWR | os.O_CREATE,
	CreateNew:  os.O_RDWR | os.O_CREATE | os.O_EXCL,
	CreateLock: os.O_RDWR | os.O_CREATE,
}

func openFile(path string, mode Mode) (*os.File, error) {
	return os.OpenFile(path, openFlags[mode], 0o600)
}

func rename(from, to string) error { return os.Rename(from, to) }

// portable makes an exceeded quota match syscall.ENOSPC, as a full disk does.
func portable(err error) error {
	if err != nil && errors.Is(err, unix.EDQUOT) {
		return diskFull{err}
	}
	return err
}

func (f *diskFile) isSparse() bool {
	var stat unix.Stat_t
	return unix.Fstat(int(f.Fd()), &stat) == nil && int64(stat.Blocks)*512 < int64(stat.Size)/2
}

// writeAt counts a partial write, which os.File.WriteAt does not.
func writeAt(f *os.File, p []byte, offset int64) (written int, err error) {
	const most = 1 << 30 // macOS and FreeBSD refuse 2 GiB
	for written < len(p) {
		n, err := unix.Pwrite(int(f.Fd()), p[written:][:min(len(p)-written, most)], offset+int64(written))
		written += max(n, 0)
		if n == 0 && err == nil {
			err = io.ErrShortWrite
		}
		if err != nil && err != unix.EINTR {
			return written, &fs.PathError{Op: "write", Path: f.Name(), Err: err}
		}
	}
	return written, nil
}

func unlinked(f *os.File) bool {
	var stat unix.Stat_t
	return unix.Fstat(int(f.Fd()), &stat) == nil && stat.Nlink == 0
}

func mapFile(f *os.File, offset int64, length int, writable bool) ([]byte, error) {
	protection := unix.PROT_READ
	if writable {
		protection |= unix.PROT_WRITE
	}
	data, err := unix.Mmap(int(f.Fd()), offset, length, protection, unix.MAP_SHARED)
	if err == nil {
		// Without this hint a cold lookup reads megabytes around each fault.
		_ = unix.Madvise(data, unix.MADV_RANDOM)
	}
	return data, err
}

func unmapFile(data []byte) error    { return unix.Munmap(data) }
func flushMapping(data []byte) error { return unix.Msync(data, unix.MS_SYNC) }
func willNeed(data []byte)           { _ = unix.Madvise(data, unix.MADV_WILLNEED) }

func allocate(length int) ([]byte, error) {
	return unix.Mmap(-1, 0, length, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
}

func release(data []byte) error { return unix.Munmap(data) }

// tryLock uses flock, whose locks belong to the handle; those of fcntl belong to
// the process and fall when any handle closes.
func tryLock(f *os.File, kind LockKind) (bool, error) {
	how := unix.LOCK_SH
	if kind == Exclusive {
		how = unix.LOCK_EX
	}
	err := retryInterrupted(func() error { return unix.Flock(int(f.Fd()), how|unix.LOCK_NB) })
	if err == unix.EWOULDBLOCK {
		return false, nil
	}
	return err == nil, err
}

func unlock(f *os.File) { _ = unix.Flock(int(f.Fd()), unix.LOCK_UN) }

func retryInterrupted(call func() error) error {
	for {
		if err := call(); err != unix.EINTR {
			return err
		}
	}
}
