package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func TestALockedStoreNamesItsHolder(t *testing.T) {
	if _, err := os.Stat("/proc/locks"); err != nil {
		t.Skip(err)
	}
	dir, other := t.TempDir(), t.TempDir()
	mustRun(t, "", "put", other, "k", "v")
	db, err := kv.Open(dir, nil)
	require.NoError(t, err)
	defer db.Close()

	for _, args := range [][]string{{"put", dir, "k", "v"}, {"repair", dir, filepath.Join(t.TempDir(), "new")}} {
		var stderr strings.Builder
		require.Equal(t, exitFailure, run(context.Background(), args, nil, io.Discard, &stderr))
		require.Equal(t, 1, strings.Count(stderr.String(), fmt.Sprintf("process %d (", os.Getpid())), stderr.String())
	}
	require.Empty(t, lockHolders(other))
	require.True(t, hasOpen(os.Getpid(), dir))
	require.False(t, hasOpen(os.Getpid(), other))
}
