//go:build linux

package service

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/service"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

func TestMain(m *testing.M) {
	service.ServeIfChild()
	os.Exit(m.Run())
}

func runTiny(t *testing.T, args ...string) string {
	var out bytes.Buffer
	scratch := t.TempDir()
	require.NoError(t, Run(t.Context(), append([]string{"-keys=400", "-seconds=0.01", "-runs=1", "-dir", scratch, "-results", filepath.Join(t.TempDir(), "results.json")}, args...), &out, io.Discard))
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	assert.Empty(t, left)
	return out.String()
}

func TestEveryWorkloadRunsAndIsProfiled(t *testing.T) {
	profiles := filepath.Join(t.TempDir(), "profiles")
	runTiny(t, "-stores=scatter", "-workloads=hot-large", "-cpuprofile", profiles)
	assert.FileExists(t, filepath.Join(profiles, "hot-large.pprof"))

	out := runTiny(t, "-stores=scatter")
	for _, w := range service.Workloads {
		assert.Equal(t, !w.Large, strings.Contains(out, "`"+string(w.Name)+"`"), w.Name)
	}
}

func TestSeparateRunsMakeOnePage(t *testing.T) {
	docs := t.TempDir()
	path := filepath.Join(docs, "results.json")
	runTiny(t, "-workloads=compact,cache14", "-results", path)
	runTiny(t, "-workloads=uniform-large", "-runs=2", "-results", path)
	runTiny(t, "-workloads=queue", "-stores=scatter", "-results", path)
	runTiny(t, "-workloads=none", "-results", path, "-docs", docs)
	page, err := os.ReadFile(filepath.Join(docs, "benchmarks.md"))
	require.NoError(t, err)
	for _, want := range []string{"| `compact`", "| `cache14`", "| Uniform, 4,000 keys", "**Badger", "CC BY 4.0", "Medians of 1 or 2 runs"} {
		assert.Contains(t, string(page), want)
	}
	assert.NotContains(t, string(page), "`queue`")
	results, err := result.Load(path)
	require.NoError(t, err)
	rates := results[service.Name("uniform-large").InResults()].Samples[service.Rate]
	assert.Len(t, rates[stores.Pebble], 2)
	assert.NotContains(t, rates, stores.Badger)
}

func TestBadFlagsAreNamedBeforeMeasuring(t *testing.T) {
	for want, args := range map[string][]string{
		`"bbolt" is not one of`:  {"-stores=bbolt"},
		`"cold" is not one of`:   {"-workloads=cold"},
		"-keys must be":          {"-keys=0"},
		"-seconds must be":       {"-seconds=NaN"},
		"-runs must be":          {"-runs=0"},
		"-docs needs all stores": {"-stores=scatter", "-docs", t.TempDir()},
		"-sync and -limit":       {"-limit=64", "-docs", t.TempDir()},
		"-docs needs results":    {"-workloads=none", "-docs", t.TempDir()},
		"unexpected argument":    {"hot"},
	} {
		assert.ErrorContains(t, Run(t.Context(), args, io.Discard, io.Discard), want)
	}
}
