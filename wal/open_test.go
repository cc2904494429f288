package wal

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

func TestOpenDirRefusesABadPath(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "notes.txt")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for path, cause := range map[string]string{"": "empty", dir: `holds "notes.txt"`, file: "notes.txt", filepath.Join(file, "below"): "notes.txt"} {
		_, err := OpenDir(path)
		require.ErrorContains(t, err, cause, path)
	}
	names, err := vfs.Disk.List(dir)
	require.NoError(t, err)
	require.Equal(t, []string{"notes.txt"}, names)
}

func TestCloseReleasesTheLockAndRetiredSegments(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "log")
	l, err := OpenDir(dir)
	require.NoError(t, err)
	_, err = OpenDir(dir)
	require.ErrorIs(t, err, vfs.ErrLocked)

	records := []Record{{Kind: Put, Key: []byte("k")}}
	require.NoError(t, l.Append(records))
	require.NoError(t, l.Roll())
	require.Equal(t, l.End()-logfile.HeaderSize, l.Segments().Boundary(records[0].Position))
	first, _ := l.Segments().Place(records[0].Position)
	retired, err := l.Retire(l.End())
	require.NoError(t, err)
	require.NoError(t, l.Close(true))
	require.NoFileExists(t, filepath.Join(dir, first))
	require.NoError(t, retired[0].Release())
	require.ErrorIs(t, l.Append(records), fs.ErrClosed)

	l, err = OpenDir(dir)
	require.NoError(t, err)
	require.NoError(t, l.Close(true))
}

func TestAppendRefusesRecordsThatCouldNotBeRead(t *testing.T) {
	l, err := OpenDir(t.TempDir())
	require.NoError(t, err)
	defer l.Close(true)
	end := l.End()
	for _, bad := range []Record{{}, {Kind: Lost + 1}, {Kind: Put, Key: make([]byte, MaxKeySize+1)}} {
		require.ErrorContains(t, l.Append([]Record{{Kind: Put}, bad}), "record 1")
	}
	require.NoError(t, l.Append(nil))
	require.Equal(t, end, l.End())
}
