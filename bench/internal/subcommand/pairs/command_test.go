//go:build linux

package pairs

import (
	"bytes"
	"debug/buildinfo"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/result"
)

func TestEveryPairRuns(t *testing.T) {
	var out bytes.Buffer
	scratch, docs := t.TempDir(), t.TempDir()
	require.NoError(t, Run(t.Context(), []string{"-keys=32000", "-runs=1", "-dir", scratch, "-results", filepath.Join(docs, "results.json"), "-docs", docs}, &out, io.Discard))
	page, err := os.ReadFile(filepath.Join(docs, "benchmarks.md"))
	require.NoError(t, err)
	require.Regexp(t, `Full scan +\|.* Pebble .*×`, string(page))
	for _, p := range pairs.All {
		require.Contains(t, out.String(), p.Sides[0].Title)
	}
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
	require.ErrorContains(t, Run(t.Context(), []string{"-keys=5"}, io.Discard, io.Discard), "at least 32000")
}

func TestAgainstACommit(t *testing.T) {
	if err := exec.Command("git", "rev-parse", "HEAD").Run(); err != nil {
		t.Skip("needs a git checkout")
	}
	dir := t.TempDir()
	r, err := comparison{"HEAD", 1000, 1, time.Millisecond, io.Discard}.run(t.Context(), dir)
	require.NoError(t, err)
	for _, measure := range []string{"get", "miss", "getmany", "put"} {
		require.Regexp(t, `\| `+measure+` +\| +[1-9][\d,.]* \| +[1-9][\d,.]* \| +\d+\.\d{3} `, comparisonSummary(result.Set{compared: r}))
	}
	for side, exported := range map[string]bool{"now": false, "earlier": true} {
		info, err := buildinfo.ReadFile(filepath.Join(dir, side+".exe"))
		require.NoError(t, err)
		require.Equal(t, exported, strings.Contains(info.String(), filepath.Join(dir, "tree")), side)
	}
	require.ErrorContains(t, Run(t.Context(), []string{"-against=no-such-commit"}, io.Discard, io.Discard), "no-such-commit")
}
