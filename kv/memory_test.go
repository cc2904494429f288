package kv

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

// An index of spillingKeys keys is several times tinyLimit.
const tinyLimit, spillingKeys = 64 << 10, 10_000

// choosyDisk asks before it creates a file.
type choosyDisk struct {
	vfs.FS
	ask func(name string) error
}

func (d choosyDisk) Hold(path, model string) (vfs.Dir, error) {
	dir, err := d.FS.Hold(path, model)
	dir.FS = choosyDisk{dir.FS, d.ask}
	return dir, err
}

func (d choosyDisk) Open(path string, mode vfs.Mode) (vfs.File, error) {
	if mode == vfs.CreateNew {
		if err := d.ask(filepath.Base(path)); err != nil {
			return nil, err
		}
	}
	return d.FS.Open(path, mode)
}

func newSpillingFixture(t *testing.T, ask func(name string) error) *fixture {
	return newFixture(t, Options{Sync: SyncNever}, noBackground, func(env *engine.Env) {
		env.FS, env.MemoryLimit, env.TempFolders = choosyDisk{env.FS, ask}, tinyLimit, []string{t.TempDir()}
	})
}

func requireWithinLimit(t *testing.T, db *DB, version int) {
	t.Helper()
	require.LessOrEqual(t, db.Stats().MemoryBytes, int64(tinyLimit))
	for i := range spillingKeys {
		if got, err := db.Get(key(i)); err != nil || !bytes.Equal(got, value(i, version)) {
			t.Fatalf("key %d: %q, %v", i, got, err)
		}
	}
}

func TestMemoryLimitHoldsThroughAStoresLife(t *testing.T) {
	f := newSpillingFixture(t, func(string) error { return nil })
	f.fill(0, spillingKeys, 0)
	requireWithinLimit(t, f.DB, 0)
	require.Zero(t, f.Stats().SpilledBytes, "a writer merges into the store's own files")

	reader := f.reader()
	f.fill(0, spillingKeys, 1)
	files := folderFiles(t, f.dir)
	require.NoError(t, reader.Refresh())
	requireWithinLimit(t, reader, 1)
	require.Equal(t, files, folderFiles(t, f.dir))
	if runtime.GOOS != "windows" { // where a name lasts until its file is unmapped
		require.Empty(t, folderFiles(t, f.env.TempFolders[0]))
	}

	hasher, err := hashing.New(hashing.Universal)
	require.NoError(t, errors.Join(err, f.store().Rehasher.Request(hasher), f.store().Rehasher.Finish(ctx)))
	requireWithinLimit(t, f.DB, 1)
	require.NoError(t, errors.Join(f.Close(), reader.Close()))
	require.Empty(t, folderFiles(t, f.env.TempFolders[0]))
	require.Zero(t, [2]int64{f.Stats().MemoryBytes, f.Stats().SpilledBytes})

	for _, rebuilt := range []bool{false, true} {
		maps.DeleteFunc(files, func(name string, _ []byte) bool { return rebuilt && indexfile.Owns(name) })
		writeFolder(t, f.dir, files)
		f.open()
		require.Equal(t, rebuilt, f.Recovery().IndexRebuilt)
		requireWithinLimit(t, f.DB, 1)
		require.True(t, !rebuilt || f.Stats().SpilledBytes > tinyLimit)
		f.merge()
		require.Zero(t, f.Stats().SpilledBytes, "a merge gives the scratch file back")
		require.NoError(t, f.Close())
	}
}

func TestMaintenanceMergesToStayWithinTheLimit(t *testing.T) {
	var tables atomic.Int64
	f := newSpillingFixture(t, func(name string) error {
		if memory.IsScratch(name) || strings.HasSuffix(name, ".pages") {
			tables.Add(1)
		}
		return nil
	})
	f.fill(0, spillingKeys, 0)
	var backup bytes.Buffer
	require.NoError(t, errors.Join(f.Backup(ctx, &backup), f.Close()))
	for name, job := range map[string]func(newDir string) error{
		"check":   func(string) error { _, err := check(ctx, f.dir, f.env); return err },
		"repair":  func(newDir string) error { _, err := repairInto(ctx, f.dir, newDir, f.env); return err },
		"restore": func(newDir string) error { return repair.Restore(ctx, newDir, &backup, f.env) },
	} {
		tables.Store(0)
		require.NoError(t, job(t.TempDir()), name)
		require.Greater(t, tables.Load(), int64(2), name)
	}
}

func TestFailingCheckpointsStopPutsAtTheLimit(t *testing.T) {
	failing := false
	f := newSpillingFixture(t, func(name string) error {
		if failing && strings.Contains(name, ".checkpoint") {
			return syscall.EIO
		}
		return nil
	})
	f.env.MemoryLimit = 4 * tinyLimit // room for the frozen changes and for others
	f.reopen()
	failing = true
	f.fill(0, 10, 0)
	require.ErrorIs(t, f.store().Checkpoints.Run(ctx, checkpoint.Merged), syscall.EIO)
	keys, err := 10, error(nil)
	for ; err == nil && keys < spillingKeys; keys++ {
		err = f.Put(key(keys), value(keys, 0))
	}
	require.ErrorIs(t, err, syscall.EIO)
	require.Greater(t, keys, 100, "within the limit, writes go on")
	require.NoError(t, f.Delete(key(0)))
	require.Equal(t, filled(1, keys-1, 0), contents(t, f))
	failing = false
	require.NoError(t, f.Put(key(0), nil))
}

func TestWithNowhereToMergeOnlyPutsAreRefused(t *testing.T) {
	full := false
	f := newSpillingFixture(t, func(name string) error {
		if full && indexfile.Owns(name) {
			return syscall.ENOSPC
		}
		return nil
	})
	f.fill(0, spillingKeys, 0)
	f.reopen()
	full = true
	var err error
	for i := 0; err == nil && i < spillingKeys; i++ {
		err = f.Put(key(i), value(i, 0))
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.LessOrEqual(t, f.Stats().MemoryBytes, int64(tinyLimit))

	const deleted = spillingKeys / 2
	for i := range deleted {
		require.NoError(t, f.Delete(key(i)))
	}
	require.Greater(t, f.Stats().MemoryBytes, int64(tinyLimit))
	reader := f.reader()
	require.Equal(t, filled(deleted, spillingKeys, 0), contents(t, reader))
	files := folderFiles(t, f.dir)
	require.NoError(t, errors.Join(reader.Close(), f.Close()))
	writeFolder(t, f.dir, files)
	f.open()
	require.Positive(t, f.Recovery().ReplayedRecords)
	require.Equal(t, filled(deleted, spillingKeys, 0), contents(t, f))
	full = false
	f.fill(0, spillingKeys, 1)
}

func TestScratchFileLeftByACrashIsRemoved(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	left := filepath.Join(f.dir, memory.ScratchName+"-0123456789abcdef.tmp")
	require.NoError(t, os.WriteFile(left, nil, 0o600))
	f.fill(0, 1, 0)
	f.reopen()
	_, err := os.Stat(left)
	require.ErrorIs(t, err, fs.ErrNotExist)
}

func TestTheSmallestMemoryLimitWorks(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "store")
	for _, limit := range []int64{-1, 1, minMemoryLimit - 1} {
		m := Maintenance{MemoryLimit: limit}
		_, openErr := Open(dir, &Options{MemoryLimit: limit})
		_, checkErr := m.Check(ctx, dir)
		_, repairErr := m.Repair(ctx, dir, dir+"2")
		for err := range slices.Values([]error{openErr, checkErr, repairErr, m.Restore(ctx, dir, nil)}) {
			require.ErrorContains(t, err, "the smallest that works is 16777216 bytes")
		}
	}
	require.NoDirExists(t, dir)

	const keys = 500_000
	f := newFixture(t, Options{Sync: SyncNever, MemoryLimit: minMemoryLimit}, noBackground, realSizes)
	f.fill(0, keys, 0)
	require.LessOrEqual(t, f.Stats().MemoryBytes, int64(minMemoryLimit-engine.HeapAllowance))
	require.Positive(t, f.Stats().Checkpoints)
	require.EqualValues(t, keys, f.Len())
}
