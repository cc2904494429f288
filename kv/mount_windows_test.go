package kv

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

// mountSmallDisk returns a folder on the disk that scripts/test-windows provides.
func mountSmallDisk(t *testing.T) string {
	disk := os.Getenv("SCATTER_TEST_SMALL_DISK")
	if disk == "" {
		t.Skip("SCATTER_TEST_SMALL_DISK does not name a disk of 8 MiB")
	}
	dir, err := os.MkdirTemp(disk, "")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	return dir
}
