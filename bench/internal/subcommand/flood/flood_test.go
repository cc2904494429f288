package flood

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/bench/internal/result"
)

// The chains are read from the stores, so this checks the sets against pogreb's own
// hash and against the table sizes that Scatter really takes.
func TestCraftedKeysFillOneBucketOfTheirVictim(t *testing.T) {
	const n = 900
	for _, set := range keysets.All {
		if set.Victim == "" {
			continue
		}
		t.Run(set.Name, func(t *testing.T) {
			t.Parallel()
			keys, err := keysFor(set, n)
			require.NoError(t, err)
			victim := contender(strings.Replace(set.Victim, keysets.Murmur3, string(pogrebContender), 1))
			longestChain := func(c contender, keys [][]byte) int {
				s, err := cell{contender: c, keys: keys, putLimit: time.Hour, latencies: true}.run(t.TempDir())
				require.NoError(t, err)
				require.Equal(t, n, s.keys)
				return s.longestChain
			}
			require.Equal(t, n, longestChain(victim, keys))
			require.Less(t, longestChain(victim, keysets.RandomLike(keys)), n/2)
			require.Less(t, longestChain(universal, keys), n/3)
		})
	}
}

func TestLoopKeepsToItsLimits(t *testing.T) {
	for want, l := range map[int]loop{
		10: {stride: 4, most: 10, period: time.Hour},
		8:  {stride: 4, fewest: 6, most: 100},
	} {
		calls := 0
		got, err := l.time(func(int) error { calls++; return nil })
		require.NoError(t, err)
		require.Equal(t, []int{want, want}, []int{got.count, calls})
	}
}

func TestSlowCellsAreNotRepeatedAndCutOnesDoNotGrow(t *testing.T) {
	for _, c := range []struct {
		first        sample
		repeat, grow bool
	}{
		{sample{keys: 100, put: 1}, true, true},
		{sample{keys: 100, put: 20}, false, true},
		{sample{keys: 60, put: 90}, false, false},
	} {
		s := session{results: plan{sizes: []int{100, 200, 400}, slow: time.Millisecond}.begin(".")}
		s.add(100, universal, "random", c.first)
		require.Equal(t, c.repeat, s.needsSample(universal, "random", 0), "%+v", c)
		require.Equal(t, c.grow, s.needsSample(universal, "random", 1), "%+v", c)
	}
}

// inventedResults has universal take ratio times as long on words as on their twins.
func inventedResults(ratio float64) results {
	r := plan{sizes: []int{100}}.begin(".")
	usual := sample{keys: 100, put: 1, get: 1, putP99: 2, getP99: 2, longestChain: 10}
	for _, set := range keysets.All {
		for _, c := range contenders() {
			if c == pogrebContender && set.Name == "anagrams" {
				r.add(100, c, set.Name, sample{keys: 70, put: 50, get: 100, longestChain: 70})
			} else {
				r.add(100, c, set.Name, usual)
			}
		}
		onSet := usual
		if set.Name == "words" {
			onSet.get = ratio
		}
		r.addDuel(set.Name, onSet, usual)
	}
	return r
}

func TestTheSlowestSetIsNamed(t *testing.T) {
	require.Contains(t, inventedResults(1.19).duelSummary(), "at most 1.19 times as long (words;")
}

func TestPublishFillsThePage(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../../../docs/hashing.md")
	require.NoError(t, err)
	docs := t.TempDir()
	pagePath, invented := filepath.Join(docs, "hashing.md"), inventedResults(1)
	require.NoError(t, os.WriteFile(pagePath, page, 0o644))
	output := invented.plan.output()
	output.Docs, output.File = docs, filepath.Join(docs, "flood.json")
	require.NoError(t, output.Run(io.Discard, io.Discard, func() (result.Set, error) { return invented.all, nil }))

	page, err = os.ReadFile(pagePath)
	require.NoError(t, err)
	require.Regexp(t, `pogreb +\| 1.0 +\| anagrams +\| 100† `, string(page))
	images := regexp.MustCompile(`img/flooding[\w-]*\.png`).FindAllString(string(page), -1)
	require.Len(t, images, 1)
	for _, image := range images {
		require.FileExists(t, filepath.Join(docs, image))
	}
	kept, err := result.Load(output.File)
	require.NoError(t, err)
	require.Equal(t, invented.all, kept)
	require.ErrorContains(t, fullPlan.output().Publish(kept, docs), "the results lack")
}

func TestInterruptedRunLeavesNothing(t *testing.T) {
	ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
	defer cancel()
	scratch := t.TempDir()
	_, err := measure(ctx, fullPlan, scratch, io.Discard)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
}
