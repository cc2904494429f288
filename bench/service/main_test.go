//go:build linux

package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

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
	require.NoError(t, run(t.Context(), append([]string{"-keys=400", "-seconds=0.01", "-runs=1", "-dir", scratch}, args...), &out, io.Discard))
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

func TestPeersRunAndTheSectionIsRewritten(t *testing.T) {
	docs := t.TempDir()
	path := filepath.Join(docs, "benchmarks.md")
	require.NoError(t, os.WriteFile(path, []byte("# Kept\n"), 0o644))
	runTiny(t, "-workloads=compact,queue", "-docs", docs)
	runTiny(t, "-workloads=cache14", "-docs", docs)
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	for _, want := range []string{"# Kept", "| Badger", "×)", "CC BY 4.0", "-keys=400 -runs=1 -seconds=0.01 -workloads=cache14\n"} {
		assert.Contains(t, string(page), want)
	}
	assert.NotContains(t, string(page), "`queue`")
	assert.NotContains(t, string(page), os.TempDir())
}

func TestCellsAreMediansWithTheAdvantageOverPebble(t *testing.T) {
	r := result{runs: map[stores.Name][]service.Figures{
		stores.Scatter: {{Rate: 9000, Written: 1}, {Rate: 1000, Written: 8}, {Rate: 3000, Written: 9}},
		stores.Pebble:  {{Rate: 1000, Written: 2}},
	}}
	r.Name = "w"
	table := figures(config{stores: service.Stores[:2]}, []result{r})
	assert.Equal(t, []string{"Scatter", "3,000 (3.0×)", "0", "8.00 (0.25×)"}, table[1][2:6])
	assert.Equal(t, []string{"Pebble", "1,000", "0", "2.00"}, table[2][2:6])
}

func TestBadFlagsAreNamedBeforeMeasuring(t *testing.T) {
	for want, args := range map[string][]string{
		`"bbolt" is not one of`:  {"-stores=bbolt"},
		`"cold" is not one of`:   {"-workloads=cold"},
		"-keys must be":          {"-keys=0"},
		"-seconds must be":       {"-seconds=NaN"},
		"-runs must be":          {"-runs=0"},
		"-docs needs all stores": {"-stores=scatter", "-docs", t.TempDir()},
		"benchmarks.md":          {"-docs", t.TempDir()},
		"unexpected argument":    {"hot"},
	} {
		assert.ErrorContains(t, run(t.Context(), args, io.Discard, io.Discard), want)
	}
}
