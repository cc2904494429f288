package peers

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

func TestMain(m *testing.M) {
	trial.ServeIfChild()
	os.Exit(m.Run())
}

func TestEveryStoreRunsAndThePageIsWritten(t *testing.T) {
	scratch, docs := t.TempDir(), t.TempDir()
	resultsPath := filepath.Join(t.TempDir(), "results.json")
	peers := func(args ...string) string {
		var out bytes.Buffer
		tiny := []string{"-keys=1000", "-repeats=1", "-phase=2ms", "-load-limit=2ms", "-dir", scratch, "-results", resultsPath}
		require.NoError(t, Run(t.Context(), append(tiny, args...), &out, io.Discard))
		return out.String()
	}
	assert.Contains(t, peers(), "GetMany")
	peers("-suites=ycsb,hash", "-docs", docs)
	assert.NotContains(t, peers("-stores=scatter", "-measures=get"), "GetMany")

	results, err := result.Load(resultsPath)
	require.NoError(t, err)
	for _, kind := range stores.Catalog {
		name, measures := suite.Main, []result.Measure{trial.Get, trial.Put, trial.Batch, trial.SyncedMany, trial.Reopen}
		switch kind.Name {
		case stores.Raw:
			measures = []result.Measure{trial.Synced}
		case stores.Ordered:
			continue // the order subcommand measures it
		case stores.Bare:
			measures = measures[:3]
		case stores.XXHash:
			name, measures = suite.HashOnly, []result.Measure{trial.Hash(8)}
		}
		for _, m := range measures {
			_, ok := results[name].Median(m, kind.Name)
			assert.Equal(t, kind.Built(), ok, "%s of %s", m, kind.Name)
		}
	}

	page, err := os.ReadFile(filepath.Join(docs, "benchmarks.md"))
	require.NoError(t, err)
	assert.Contains(t, string(page), "YCSB A")
	if runtime.GOOS == "linux" {
		assert.Contains(t, string(page), "Peak memory in reads")
		assert.Contains(t, string(page), "Peak memory in batches")
	}
	images := regexp.MustCompile(`img/[\w-]+\.png`).FindAllString(string(page), -1)
	assert.Len(t, images, 1)
	for _, image := range images {
		assert.FileExists(t, filepath.Join(docs, image))
	}
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestAForeignResultsFileIsLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "results.json")
	for _, text := range []string{`{"exam": {"grade": 5}}`, "{}\n{}", "null"} {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o644))
		assert.ErrorContains(t, Run(t.Context(), []string{"-suites=hash", "-results", path}, io.Discard, io.Discard), "read results from "+path)
		kept, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, text, string(kept))
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for want, args := range map[string][]string{
		`"redis" is not one of`:    {"-stores=scatter,redis"},
		"-keys must be":            {"-keys=0"},
		"-docs needs whole suites": {"-measures=get", "-docs", t.TempDir()},
		"unexpected argument":      {"main"},
	} {
		assert.ErrorContains(t, Run(t.Context(), args, io.Discard, io.Discard), want)
	}
}
