package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestPartialWriteIsCounted(t *testing.T) {
	disk := t.TempDir()
	if err := unix.Mount("scatter-test", disk, "tmpfs", 0, "size=1m"); err != nil {
		t.Skipf("a tmpfs cannot be mounted here: %v", err)
	}
	defer unix.Unmount(disk, 0)
	f, err := Disk.Open(filepath.Join(disk, "f"), CreateNew)
	require.NoError(t, err)
	defer f.Close()
	n, err := f.WriteAt(make([]byte, 2<<20), 0)
	require.ErrorIs(t, err, unix.ENOSPC)
	require.Equal(t, 1<<20, n)
}

func TestGroupThatCannotBeKeptPassesOnNoRights(t *testing.T) {
	if os.Getuid() != 0 {
		t.Skip("only root can act as another user")
	}
	const user, ownGroup, trustedGroup = 4321, 4321, 8765
	dir, err := Disk.Hold(t.TempDir(), "model")
	require.NoError(t, err)
	defer dir.Close()
	model := dir.Join("model")
	require.NoError(t, errors.Join(os.Chown(dir.Path, user, ownGroup), os.WriteFile(model, nil, 0), os.Chown(model, 1234, trustedGroup), os.Chmod(model, 0o664)))

	created := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		created <- errors.Join(unix.Setfsgid(ownGroup), unix.Setfsuid(user), dir.Replace("new", nil))
	}()
	require.NoError(t, <-created)
	info, err := os.Stat(dir.Join("new"))
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o644), info.Mode())
}

func TestFileThatExistsIsNotGivenAway(t *testing.T) {
	dir, err := Disk.Hold(t.TempDir(), "model")
	require.NoError(t, err)
	defer dir.Close()
	private := filepath.Join(t.TempDir(), "private")
	require.NoError(t, errors.Join(dir.Replace("model", nil), os.Chmod(dir.Join("model"), 0o666), os.WriteFile(private, nil, 0o600), os.Symlink(private, dir.Join("link"))))
	f, err := dir.Open("link", Create)
	require.NoError(t, err)
	require.NoError(t, f.Close())
	info, err := os.Stat(private)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o600), info.Mode())
}

func TestRenewedClaimLocksTheNewFile(t *testing.T) {
	dir, err := Disk.Hold(t.TempDir(), "")
	require.NoError(t, err)
	defer dir.Close()
	claim, err := dir.Claim("LOCK", Exclusive)
	require.NoError(t, err)
	defer claim.Close()
	require.NoError(t, errors.Join(os.Rename(dir.Join("LOCK"), dir.Join("aside")), claim.Renew(), claim.Renew()))
	_, err = dir.openLocked("LOCK", ReadOnly, Shared)
	require.ErrorIs(t, err, ErrLocked)
}
