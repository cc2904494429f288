package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDeletingAPrefixNeedsNoScratchSpace(t *testing.T) {
	dir := t.TempDir()
	var keys strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&keys, "p%01000d\n", i)
	}
	mustRun(t, keys.String()+"q\n", "import", dir, "-")

	t.Setenv("TMPDIR", filepath.Join(dir, "absent"))
	t.Setenv("TMP", filepath.Join(dir, "absent")) // Windows
	require.Equal(t, "Deleted 3000 keys.\n", mustRun(t, "", "delete", dir, "--prefix", "p"))
	require.Equal(t, "q\n", mustRun(t, "", "scan", dir, "--keys-only"))
}
