//go:build !linux

package vfs

import (
	"math"
	"os"
)

// unifiedCache says that writes, mappings and syncs are known to share one cache.
// They do not on OpenBSD, and the other systems do not all promise it.
const unifiedCache = false

// syncData flushes the drive's cache too: os.File.Sync is F_FULLFSYNC on macOS.
func syncData(f *os.File) error { return f.Sync() }

func adviseHugePages([]byte, bool) {}

func (*diskFile) FreeSpace() int64 { return math.MaxInt64 }
