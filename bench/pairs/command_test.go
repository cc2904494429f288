//go:build linux

package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/pairs"
)

func TestEveryPairRuns(t *testing.T) {
	var out bytes.Buffer
	scratch, docs := t.TempDir(), t.TempDir()
	require.NoError(t, run(t.Context(), []string{"-keys=32000", "-runs=1", "-dir", scratch, "-results", filepath.Join(docs, "results.json"), "-docs", docs}, &out, io.Discard))
	page, err := os.ReadFile(filepath.Join(docs, "benchmarks.md"))
	require.NoError(t, err)
	require.Regexp(t, `Full scan +\|.* Pebble .*×`, string(page))
	for _, p := range pairs.All {
		require.Contains(t, out.String(), p.Sides[0].Title)
	}
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
	require.ErrorContains(t, run(t.Context(), []string{"-keys=5"}, io.Discard, io.Discard), "at least 32000")
}
