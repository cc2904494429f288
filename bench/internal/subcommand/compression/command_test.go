//go:build linux

package compression

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	os.Exit(m.Run())
}

func TestEveryStoreRunsAndThePageIsRewritten(t *testing.T) {
	dir, scratch := t.TempDir(), t.TempDir()
	var list []byte
	for i := range 120 {
		list = fmt.Appendf(list, "Package: tool%d\nVersion: 1.%d\nDepends: one, two (>= 2)\n\n", i%100, i)
	}
	for name, text := range map[string]string{
		"list":           string(list),
		"compression.md": "# Kept\n<!-- begin figures -->\n<!-- end figures -->\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	args := []string{"-packages", filepath.Join(dir, "list"), "-keys=50", "-runs=1", "-reading=0", "-dir", scratch, "-docs", dir}
	require.NoError(t, Run(t.Context(), args, io.Discard, io.Discard))
	page, err := os.ReadFile(filepath.Join(dir, "compression.md"))
	require.NoError(t, err)
	for _, want := range []string{"# Kept", "packages: 100 of", "json: 200 of", "random: 50 of 116 bytes", "Pebble, zstd", "Badger"} {
		require.Contains(t, string(page), want)
	}
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestMissingRecordsAreNamedBeforeMeasuring(t *testing.T) {
	require.ErrorContains(t, Run(t.Context(), []string{"-sets=json", "-packages", os.DevNull}, io.Discard, io.Discard), "apt-get update")
}
