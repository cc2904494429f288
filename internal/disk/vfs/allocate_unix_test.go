//go:build unix

package vfs

import (
	"bytes"
	"compress/flate"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// onZFS is a file whose fallocate only sets the size.
type onZFS struct{ *diskFile }

func (f onZFS) allocate(_, to int64) error { return f.Truncate(to) }
func (onZFS) preload(_, _ int64)           {}

func TestOccupyWritesNoiseWhereFallocateKeepsNothing(t *testing.T) {
	const size = 1 << 20
	path := filepath.Join(t.TempDir(), "file")
	f, err := Disk.Open(path, Create)
	require.NoError(t, err)
	defer f.Close()
	reached, err := Occupy(onZFS{f.(*diskFile)}, 0, size)
	require.NoError(t, err)
	require.EqualValues(t, size, reached)

	data, err := os.ReadFile(path)
	require.NoError(t, err)
	var compressed bytes.Buffer
	w, _ := flate.NewWriter(&compressed, flate.BestSpeed)
	_, _ = w.Write(data)
	require.NoError(t, w.Close())
	require.GreaterOrEqual(t, compressed.Len(), size)
}

func TestExceededQuotaIsAFullDisk(t *testing.T) {
	err := portable(&os.PathError{Op: "write", Err: syscall.EDQUOT})
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.ErrorIs(t, err, syscall.EDQUOT)
}
