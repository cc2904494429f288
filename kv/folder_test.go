package kv

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// storeWith returns a closed store that holds filled(0, keys, version).
func storeWith(t *testing.T, keys, version int) *fixture {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, keys, version)
	require.NoError(t, f.Close())
	return f
}

func backupOf(t *testing.T, keys, version int) *bytes.Buffer {
	var stream bytes.Buffer
	require.NoError(t, storeWith(t, keys, version).reader().Backup(ctx, &stream))
	return &stream
}

func contentsAt(t *testing.T, dir string) map[string]string {
	db, err := Open(dir, &Options{ReadOnly: true})
	require.NoError(t, err)
	defer db.Close()
	return contents(t, db)
}

func TestLitterDoesNotMakeAFolderOccupied(t *testing.T) {
	stream := backupOf(t, 3, 0).Bytes()
	for _, name := range []string{".gitkeep", ".gitignore", ".DS_Store", "._MANIFEST", "Thumbs.db", "desktop.ini"} {
		opened, restored := t.TempDir(), t.TempDir()
		for _, dir := range []string{opened, restored} {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte("theirs"), 0o600))
		}
		db, err := Open(opened, nil)
		require.NoError(t, err, name)
		require.NoError(t, errors.Join(db.Close(), Restore(ctx, restored, bytes.NewReader(stream))), name)
		require.Equal(t, "theirs", string(folderFiles(t, opened)[name]))
		require.Equal(t, "theirs", string(folderFiles(t, restored)[name]))
	}
	home := t.TempDir()
	writeFolder(t, home, map[string][]byte{".profile": nil})
	_, err := Open(home, nil)
	require.ErrorContains(t, err, "not a store", "not every hidden file is litter")
}

// The first release, closing a store whose folder had been replaced, left this state.
func TestRepairIsNotMisledByAnotherStoresManifest(t *testing.T) {
	for _, keys := range []int{10, 2000} {
		f, other := storeWith(t, keys, 0), storeWith(t, 700, 1)
		f.damaged = true
		require.NoError(t, os.WriteFile(filepath.Join(f.dir, "MANIFEST"), folderFiles(t, other.dir)["MANIFEST"], 0o600))
		_, err := Open(f.dir, nil)
		require.ErrorIs(t, err, ErrCorrupt)

		mended := t.TempDir()
		report, err := Repair(ctx, f.dir, mended)
		require.NoError(t, err)
		require.Equal(t, []Problem{{File: "MANIFEST", Reason: "the manifest belongs to another store"}}, report.Problems)
		require.Equal(t, filled(0, keys, 0), contentsAt(t, mended))
	}
}

func TestRepairIsNotMisledByAnotherStoresSegments(t *testing.T) {
	f, other := storeWith(t, 10, 0), storeWith(t, 2000, 1)
	f.damaged = true
	files := folderFiles(t, other.dir)
	for name, data := range folderFiles(t, f.dir) {
		files[name] = data
	}
	writeFolder(t, f.dir, files)
	mended := t.TempDir()
	_, err := Repair(ctx, f.dir, mended)
	require.NoError(t, err)
	require.Equal(t, filled(0, 10, 0), contentsAt(t, mended))
}

// On Windows, mapping a file for writing can extend it.
func TestCutStoreIsRefusedEveryTimeAndNotChanged(t *testing.T) {
	f := newFixture(t, Options{}, realSizes)
	f.fill(0, 1000, 0)
	require.NoError(t, f.Close())
	f.damaged = true
	require.NoError(t, os.Truncate(lastSegment(t, f.dir), 30_000))
	before := folderFiles(t, f.dir)
	for range 2 {
		_, err := Open(f.dir, nil)
		require.ErrorIs(t, err, ErrCorrupt)
		after := folderFiles(t, f.dir)
		require.Len(t, after, len(before))
		for name, data := range before {
			require.True(t, bytes.Equal(data, after[name]), "%s had %d bytes, and has %d", name, len(data), len(after[name]))
		}
	}
}

func lastSegment(t *testing.T, dir string) string {
	segments, err := filepath.Glob(filepath.Join(dir, "*.log"))
	require.NoError(t, err)
	return slices.Max(segments)
}

func TestTinyStoreStaysTinyAndInOneSegment(t *testing.T) {
	f := newFixture(t, Options{}, realSizes)
	for i := range 3 {
		f.fill(i, i+1, 0)
		f.reopen()
		require.EqualValues(t, 1, f.Stats().Segments)
		require.NoError(t, f.Close())
		require.Less(t, sizeBesideReserve(t, f.dir), int64(16<<10))
		f.open()
	}
}

func TestRemovingTheLockFileLetsNoWriterIn(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	err := os.Remove(filepath.Join(f.dir, "LOCK"))
	require.Equal(t, runtime.GOOS == "windows", err != nil, "Windows, which cannot lock the folder, must refuse: %v", err)
	_, err = Open(f.dir, nil)
	require.ErrorIs(t, err, ErrLocked)
	_, err = Repair(ctx, f.dir, t.TempDir())
	require.ErrorIs(t, err, ErrLocked)
	f.fill(0, 1, 0)
	f.reopen()
	require.Equal(t, filled(0, 1, 0), contents(t, f))
}
