//go:build unix

package space

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// A copy of a folder, or an earlier release on ZFS, may leave the file without its blocks.
func TestSparseReserveIsMadeAgain(t *testing.T) {
	r := reserve{dir: vfs.Dir{FS: vfs.Disk, Path: t.TempDir()}}
	require.NoError(t, errors.Join(os.WriteFile(r.dir.Join(Name), nil, 0o600), os.Truncate(r.dir.Join(Name), size)))
	require.NoError(t, r.resize(size))
	file, err := r.dir.Open(Name, vfs.ReadOnly)
	require.NoError(t, err)
	defer file.Close()
	data, err := vfs.ReadAll(file, size)
	require.NoError(t, err)
	require.True(t, !vfs.IsSparse(file) || bytes.Count(data, []byte{0}) < size/2)
}
