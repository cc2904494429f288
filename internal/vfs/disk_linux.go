package vfs

import (
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// unifiedCache says that writes, mappings and syncs are known to share one cache.
const unifiedCache = true

// syncData leaves out the timestamps, which would cost a journal commit.
func syncData(f *os.File) error {
	if err := retryInterrupted(func() error { return unix.Fdatasync(int(f.Fd())) }); err != nil {
		return &fs.PathError{Op: "fdatasync", Path: f.Name(), Err: err}
	}
	return nil
}

func adviseHugePages(data []byte, wanted bool) {
	advice := unix.MADV_NOHUGEPAGE
	if wanted {
		advice = unix.MADV_HUGEPAGE
	}
	if len(data) > 0 {
		_ = unix.Madvise(data, advice)
	}
}

func (f *diskFile) allocate(from, to int64) error {
	return retryInterrupted(func() error { return unix.Fallocate(int(f.Fd()), 0, from, to-from) })
}
