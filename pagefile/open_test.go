package pagefile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

func TestOpenDirRefusesABadPath(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "notes.txt")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for path, cause := range map[string]string{"": "empty", dir: `holds "notes.txt"`, file: "notes.txt", filepath.Join(file, "below"): "notes.txt"} {
		_, _, err := OpenDir(path)
		require.ErrorContains(t, err, cause, path)
	}
	names, err := vfs.Disk.List(dir)
	require.NoError(t, err)
	require.Equal(t, []string{"notes.txt"}, names)
}

func TestCloseReleasesTheLock(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "pages")
	for range 2 {
		f, state, err := OpenDir(dir)
		require.NoError(t, err)
		require.Nil(t, state)
		_, _, err = OpenDir(dir)
		require.ErrorIs(t, err, vfs.ErrLocked)
		require.NoError(t, f.Reclaim(true), "before the first checkpoint")
		_, err = f.NewArray(1).Write(0, nil)
		require.ErrorContains(t, err, "blank")
		require.NoError(t, f.Close())
	}
}
