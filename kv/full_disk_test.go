//go:build linux || windows

package kv

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// fillDisk leaves so many bytes of a small disk free, until the function that it returns
// is called.
func fillDisk(t *testing.T, dir string, leave int64) (makeRoom func()) {
	path := filepath.Join(dir, "ballast")
	require.Error(t, os.WriteFile(path, make([]byte, 8<<20+1), 0o600))
	info, err := os.Stat(path)
	require.NoError(t, err)
	if leave > 0 {
		require.NoError(t, os.Truncate(path, info.Size()-leave))
	}
	return func() { require.NoError(t, os.Remove(path)) }
}

func TestRealFullDiskIsUsedToTheEnd(t *testing.T) {
	disk := mountSmallDisk(t)
	db, err := Open(filepath.Join(disk, "store"), &Options{Sync: SyncNever})
	require.NoError(t, err)
	defer db.Close()
	const room, valueSize = 2<<20 + 500<<10, 10 << 10
	makeRoom := fillDisk(t, disk, room)
	for i := 0; err == nil; i++ {
		err = db.Put(key(i), make([]byte, valueSize))
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.Greater(t, db.Len()*valueSize, room-100<<10-db.current.Load().spare.Size())
	makeRoom()
	require.NoError(t, errors.Join(db.Put(key(0), make([]byte, valueSize)), db.Sync()))
}

func TestRealFullDiskLetsASoundStoreOpen(t *testing.T) {
	disk := mountSmallDisk(t)
	f := &fixture{t: t, dir: filepath.Join(disk, "store"), env: realEnvironment()}
	f.open()
	f.fill(0, 1000, 0)
	require.NoError(t, f.Close())
	makeRoom := fillDisk(t, disk, 0)
	f.open()
	f.reopen()
	require.Equal(t, filled(0, 1000, 0), contents(t, f))
	require.ErrorIs(t, f.Put(key(0), make([]byte, 10<<10)), syscall.ENOSPC)
	_, err := Open(filepath.Join(disk, "another"), nil)
	require.ErrorIs(t, err, syscall.ENOSPC)

	makeRoom()
	f.fill(1000, 2000, 0)
	require.Equal(t, filled(0, 2000, 0), contents(t, f))
	require.NoError(t, errors.Join(f.Compact(ctx), f.Close()))
	f.check()
}
