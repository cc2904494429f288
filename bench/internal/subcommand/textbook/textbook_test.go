package textbook

import (
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/probing"
	"github.com/scatterkv/scatter/hashing"
)

func quickLab(t *testing.T) *lab {
	const seed = 1
	t.Parallel()
	t.Log("seed", seed)
	return newLab(seed, true)
}

func requireConverges(t *testing.T, c *convergence, limit, within float64) {
	t.Helper()
	require.InDelta(t, limit, c.theory, 0.005)
	first, last := c.means[0], c.means[len(c.means)-1]
	require.Len(t, last, 10)
	for _, mean := range last {
		require.InDelta(t, limit, mean, within)
	}
	require.Less(t, slices.Max(last)-slices.Min(last), slices.Max(first)-slices.Min(first))
}

func TestSimpleUniform(t *testing.T) {
	r := simpleUniform(quickLab(t))
	requireConverges(t, &r.convergence, 10, 0.35)
	require.InDelta(t, r.crowdedTheory, r.crowded, 0.004)
	require.Less(t, r.crowded, 0.5)
}

func TestBadInputFillsOneSlot(t *testing.T) {
	keys, err := badInput(newLab(1, true))
	require.NoError(t, err)
	slotOf, err := drawMember(newLab(1, true))
	require.NoError(t, err)
	for _, k := range keys {
		require.Zero(t, slotOf(k))
	}
	slices.Sort(keys)
	require.Len(t, slices.Compact(keys), badKeys)
}

func TestFreshFunction(t *testing.T) {
	c, err := freshFunction(quickLab(t))
	require.NoError(t, err)
	requireConverges(t, c, 100, 1.5)
}

func TestCollisionsPerKey(t *testing.T) {
	c, err := collisionsPerKey(quickLab(t))
	require.NoError(t, err)
	requireConverges(t, c, 99.82, 0.5)
}

func TestAllFunctions(t *testing.T) {
	all := allFunctions()
	require.Equal(t, family{keys: 3, m: 2, functions: 8, fewest: 4, most: 4}, all[0])
	for _, f := range all {
		require.Equal(t, f.functions, f.fewest*f.m)
		require.Equal(t, f.fewest, f.most)
	}
}

func TestThreeDistances(t *testing.T) {
	r, err := threeDistances(quickLab(t))
	require.NoError(t, err)
	last := len(r.lengths) - 1
	require.Equal(t, last-1, r.splitLongest)
	for n := 1; n <= last; n++ {
		require.LessOrEqual(t, len(r.lengths[n]), 3)
		require.InDeltaSlice(t, predictedLengths(n), fractions(r.lengths[n]), 1e-12, "n = %d", n)
	}
}

func TestAgainstTrees(t *testing.T) {
	r, err := againstTrees(quickLab(t))
	require.NoError(t, err)
	for i, s := range structures {
		for j, c := range r.costs[i] {
			if s.function == "" {
				// Beyond log₂ n, each level of the tree spends a comparison or so on equality.
				require.InDelta(t, c.theory+2, c.comparisons, 2, "%s, n = %d", s.name, r.sizes[j])
			} else {
				require.InEpsilon(t, c.theory, c.comparisons, 0.15, "%s, n = %d", s.name, r.sizes[j])
			}
		}
	}
}

func TestEachFoldingFallsToItsOwnKeys(t *testing.T) {
	all, err := foldings(quickLab(t))
	require.NoError(t, err)
	for _, s := range all {
		require.InDelta(t, 1.5, s.comparisons["random"], 0.1, s.function)
		if s.function == hashing.Universal {
			require.Less(t, slices.Max(slices.Collect(maps.Values(s.comparisons))), 1.6)
		} else {
			require.Equal(t, 1.0, s.comparisons["sequential"], s.function)
			require.Equal(t, linear(foldedKeys, 0), s.comparisons["vs "+string(s.function)], s.function)
		}
	}
}

// A small table is too noisy near full, and there the quadratic formulas are off.
func TestProbeTable(t *testing.T) {
	rows, err := probeTable(quickLab(t))
	require.NoError(t, err)
	for _, r := range rows {
		if r.load <= 0.8 || r.strategy == probing.Double || r.strategy == probing.Chaining {
			require.InEpsilonSlice(t, r.theory[:], r.measured[:], 0.12, "%s at %.2f", r.strategy, r.load)
		}
	}
}

func TestRunWritesEveryPartAndFigure(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../../../docs/textbook.md")
	require.NoError(t, err)
	docs := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(docs, "textbook.md"), page, 0o644))
	require.NoError(t, runAll(t.Context(), io.Discard, docs, 77, true))

	page, err = os.ReadFile(filepath.Join(docs, "textbook.md"))
	require.NoError(t, err)
	require.Contains(t, string(page), "Seed 77.")
	images := regexp.MustCompile(`img/[\w-]+\.png`).FindAllString(string(page), -1)
	require.NotEmpty(t, images)
	for _, image := range images {
		require.FileExists(t, filepath.Join(docs, image))
	}
}
