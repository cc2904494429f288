//go:build linux || windows

package kv

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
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
	require.Greater(t, db.Len()*valueSize, room-100<<10-db.current.Load().Space.Size())
	makeRoom()
	require.NoError(t, errors.Join(db.Put(key(0), make([]byte, valueSize)), db.Sync()))
}

func TestRealFullDiskLetsASoundStoreOpen(t *testing.T) {
	disk := mountSmallDisk(t)
	f := &fixture{t: t, dir: filepath.Join(disk, "store"), env: engine.RealEnv()}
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

// Whoever has filled the disk, and however the keys then go, writes resume afterwards.
func TestRealFullDiskIsEmptiedFromInside(t *testing.T) {
	deleteEach := func(f *fixture, keys []int, between func(n int)) {
		for n, i := range keys {
			require.NoError(t, f.Delete(key(i)), "delete %d of %d, seed %d", n, len(keys), *modelSeed)
			between(n)
		}
	}
	for name, empty := range map[string]func(f *fixture, keys []int){
		"deletes": func(f *fixture, keys []int) { deleteEach(f, keys, func(int) {}) },
		"deletes by many processes": func(f *fixture, keys []int) {
			deleteEach(f, keys, func(n int) {
				if n < 20 || n%2000 == 0 {
					f.reopen()
				}
			})
		},
		"expiry": func(f *fixture, _ []int) { f.advance(2 * time.Hour) },
	} {
		for _, byOthers := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", filled by others: ", byOthers), func(t *testing.T) {
				disk := mountSmallDisk(t)
				f := &fixture{t: t, dir: filepath.Join(disk, "store"), options: Options{Sync: SyncNever}, env: engine.RealEnv()}
				f.clock.Store(time.Now().UnixNano())
				f.env.Now = f.clock.Load
				f.open()
				defer func() { require.NoError(t, f.Close()) }()
				keys := 0
				for ; !byOthers || keys < 15_000; keys++ {
					if err := f.PutWithTTL(key(keys), make([]byte, 200), time.Hour); err != nil {
						require.ErrorIs(t, err, syscall.ENOSPC)
						break
					}
				}
				require.NoError(t, f.Close())
				fillDisk(t, disk, 0)
				f.open()
				require.ErrorIs(t, f.Put(key(-1), make([]byte, 10<<10)), syscall.ENOSPC)

				empty(f, rand.New(rand.NewPCG(*modelSeed, 0)).Perm(keys))
				require.NoError(t, f.Compact(ctx))
				require.Zero(t, f.Len())
				require.Zero(t, f.Stats().DeadBytes)
				f.fill(0, 10_000, 0)
				f.check()
			})
		}
	}
}
