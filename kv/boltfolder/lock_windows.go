package boltfolder

import (
	"errors"
	"math"
	"os"

	"golang.org/x/sys/windows"
)

// On Windows a folder can be neither locked nor synced, and an open file cannot be renamed.
const posixFiles = false

// tryLock takes the lock that bbolt takes on its file: that of the last possible byte.
func tryLock(file *os.File, kind lockKind) (locked bool, err error) {
	flags := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if kind == exclusiveLock {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	lastByte := &windows.Overlapped{Offset: math.MaxUint32, OffsetHigh: math.MaxUint32}
	err = windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, lastByte)
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, err
}
