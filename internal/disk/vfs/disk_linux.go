package vfs

import (
	"io/fs"
	"math"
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
	return f.fail("fallocate", retryInterrupted(func() error { return unix.Fallocate(int(f.Fd()), 0, from, to-from) }))
}

func (f *diskFile) copiesOnWrite() bool {
	var stat unix.Statfs_t
	return unix.Fstatfs(int(f.Fd()), &stat) == nil && uint32(stat.Type) == unix.BTRFS_SUPER_MAGIC
}

func (f *diskFile) FreeSpace() int64 {
	var stat unix.Statfs_t
	if unix.Fstatfs(int(f.Fd()), &stat) != nil || stat.Blocks == 0 { // as on a tmpfs without a limit
		return math.MaxInt64
	}
	return int64(stat.Bavail) * int64(stat.Bsize)
}

func (f *diskFile) avoidCopyOnWrite() {
	const noCopyOnWrite = 0x00800000 // FS_NOCOW_FL, which only btrfs heeds
	if flags, err := unix.IoctlGetUint32(int(f.Fd()), unix.FS_IOC_GETFLAGS); err == nil {
		_ = unix.IoctlSetPointerInt(int(f.Fd()), unix.FS_IOC_SETFLAGS, int(flags|noCopyOnWrite))
	}
}

// preload caches a range of allocated space as clean huge pages, where the file system has
// them. It takes a mapping of its own: in the log's, the hint would outlast the pages, and
// make a cold lookup read megabytes.
func (f *diskFile) preload(from, to int64) {
	from = from / HugePage * HugePage
	if data, err := mapFile(f.File, from, int(to-from), false); err == nil {
		_ = unix.Madvise(data, unix.MADV_HUGEPAGE)
		_ = unix.Madvise(data, unix.MADV_POPULATE_READ)
		_ = unmapFile(data)
	}
}
