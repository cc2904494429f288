//go:build unix

package vfs

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func openFile(path string, mode Mode) (*os.File, error) {
	flags := [...]int{
		ReadOnly:  os.O_RDONLY,
		ReadWrite: os.O_RDWR,
		Create:    os.O_RDWR | os.O_CREATE,
		CreateNew: os.O_RDWR | os.O_CREATE | os.O_EXCL,
	}
	return os.OpenFile(path, flags[mode], 0o600)
}

func rename(from, to string) error { return os.Rename(from, to) }

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	// EINVAL means that this file system has no such operation.
	if err := dir.Sync(); !errors.Is(err, unix.EINVAL) {
		return err
	}
	return nil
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
	data, err := unix.Mmap(-1, 0, length, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err == nil && length >= HugePage {
		preferHugePages(data)
	}
	return data, err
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
