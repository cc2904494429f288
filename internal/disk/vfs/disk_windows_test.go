package vfs

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/windows"
)

func TestSyncRetriesOnlyALockViolationAndNotForEver(t *testing.T) {
	f, err := Disk.Open(filepath.Join(t.TempDir(), "f"), CreateNew)
	require.NoError(t, err)
	defer f.Close()
	m, err := f.Map(0, MapAlign)
	require.NoError(t, err)
	defer m.Close()
	defer func() { flushView = windows.FlushViewOfFile }()
	syncFailing := func(times int, cause error) (calls int, err error) {
		flushView = func(address, length uintptr) error {
			if calls++; calls <= times {
				return cause
			}
			return windows.FlushViewOfFile(address, length)
		}
		err = Sync(f)
		return calls, err
	}
	calls, err := syncFailing(3, windows.ERROR_LOCK_VIOLATION)
	require.NoError(t, err)
	require.Equal(t, 4, calls)
	calls, err = syncFailing(1, windows.ERROR_IO_DEVICE)
	require.ErrorIs(t, err, ErrSyncFailed)
	require.Equal(t, 1, calls)
	_, err = syncFailing(12, windows.ERROR_LOCK_VIOLATION)
	require.ErrorIs(t, err, ErrSyncFailed)
}

// lateRelease is a folder whose files are locked at the first few tries.
type lateRelease struct {
	FS
	tries *int
}

type lateFile struct {
	File
	tries *int
}

func (l lateRelease) Open(path string, mode Mode) (File, error) {
	f, err := l.FS.Open(path, mode)
	return lateFile{f, l.tries}, err
}

func (f lateFile) TryLock(kind LockKind) (bool, error) {
	if *f.tries++; *f.tries < 4 {
		return false, nil
	}
	return f.File.TryLock(kind)
}

func TestClaimWaitsForTheLockOfADeadProcess(t *testing.T) {
	dir, err := Disk.Hold(t.TempDir(), "")
	require.NoError(t, err)
	defer dir.Close()
	dir.FS = lateRelease{dir.FS, new(int)}
	claim, err := dir.Claim("LOCK", Exclusive)
	require.NoError(t, err)
	_, err = dir.Claim("LOCK", Exclusive)
	require.ErrorIs(t, err, ErrLocked)
	require.NoError(t, claim.Close())
}

func TestHeldFolderCannotBeMovedOrRemoved(t *testing.T) {
	path := filepath.Join(t.TempDir(), "folder")
	require.NoError(t, Disk.Mkdir(path))
	dir, err := Disk.Hold(path, "")
	require.NoError(t, err)
	require.Error(t, os.Rename(path, path+".old"))
	require.Error(t, os.Remove(path))
	dir.Close()
	require.NoError(t, errors.Join(os.Rename(path, path+".old"), os.Remove(path+".old")))
}
