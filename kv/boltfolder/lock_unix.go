//go:build unix

package boltfolder

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// On Unix a folder can be locked and synced like a file, and an open file can be renamed.
const posixFiles = true

// tryLock takes the lock that bbolt takes on its file, and that kv takes on a writer's folder.
func tryLock(file *os.File, kind lockKind) (locked bool, err error) {
	how := unix.LOCK_EX
	if kind == sharedLock {
		how = unix.LOCK_SH
	}
	err = unix.Flock(int(file.Fd()), how|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) || errors.Is(err, unix.EINTR) {
		return false, nil
	}
	return err == nil, err
}
