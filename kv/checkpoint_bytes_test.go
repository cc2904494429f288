package kv

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
)

// indexWriteCounter adds up the bytes that are written to the files of the index.
type indexWriteCounter struct {
	vfs.FS
	bytes *int64
}

type countedIndexFile struct {
	vfs.File
	bytes *int64
}

func (c indexWriteCounter) Hold(path, model string) (vfs.Dir, error) {
	dir, err := c.FS.Hold(path, model)
	dir.FS = indexWriteCounter{dir.FS, c.bytes}
	return dir, err
}

func (c indexWriteCounter) Open(path string, mode vfs.Mode) (vfs.File, error) {
	f, err := c.FS.Open(path, mode)
	if err != nil || !indexfile.Owns(filepath.Base(path)) {
		return f, err
	}
	return countedIndexFile{f, c.bytes}, nil
}

func (f countedIndexFile) WriteAt(p []byte, offset int64) (int, error) {
	n, err := f.File.WriteAt(p, offset)
	*f.bytes += int64(n)
	return n, err
}

func TestCloseRewritesTheIndexOnlyAfterManyChangesAndStatsCountsIt(t *testing.T) {
	var written int64
	f := newFixture(t, Options{Sync: SyncNever, MaxLoad: 0.1}, noBackground, realSizes,
		func(env *engine.Env) { env.FS = indexWriteCounter{env.FS, &written} })
	f.fill(0, 4000, 0)
	require.NoError(t, f.Close())
	table := f.Stats().IndexBytes

	for _, keys := range []int{25, 25, 4000} {
		before := written
		f.open()
		f.fill(0, keys, 1)
		require.NoError(t, f.Close())
		require.Equal(t, keys == 4000, written-before > table/100, "%d keys", keys)
		require.Equal(t, written, f.Stats().CheckpointBytes, "%d keys", keys)
		require.Less(t, f.Stats().IndexBytes, table*101/100)
	}
}
