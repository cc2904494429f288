package order

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/order"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

func runTiny(t *testing.T, results string, args ...string) string {
	var out bytes.Buffer
	scratch := t.TempDir()
	tiny := []string{"-keys=2000", "-runs=1", "-phase=1ms", "-warm-up=1ms", "-dir", scratch, "-results", results}
	require.NoError(t, Run(t.Context(), append(tiny, args...), &out, io.Discard))
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
	return out.String()
}

func TestEveryRowIsMeasuredAndThePageIsWritten(t *testing.T) {
	path, docs := filepath.Join(t.TempDir(), "results.json"), t.TempDir()
	runTiny(t, path, "-docs", docs)
	results, err := result.Load(path)
	require.NoError(t, err)
	page, err := os.ReadFile(filepath.Join(docs, "benchmarks.md"))
	require.NoError(t, err)
	require.Contains(t, string(page), "Ordered range of 100")
	for _, row := range order.Rows {
		if runtime.GOOS == "linux" || !strings.Contains(string(row.Measure), "cold") {
			require.Len(t, results[order.InResults].Samples[row.Measure][stores.Ordered], 1, row.Measure)
			require.Contains(t, string(page), row.Title)
		}
	}
}

func TestANarrowedRunIsProfiledAndNotSaved(t *testing.T) {
	path, profiles := filepath.Join(t.TempDir(), "results.json"), t.TempDir()
	out := runTiny(t, path, "-stores=ordered", "-measures=aged-seek100", "-cpuprofile", profiles)
	require.Contains(t, out, "Aged: range of 100")
	require.NotContains(t, out, "Pebble")
	require.NotContains(t, out, "Put")
	require.FileExists(t, filepath.Join(profiles, "aged-seek100-ordered.pprof"))
	require.NoFileExists(t, path)
}
