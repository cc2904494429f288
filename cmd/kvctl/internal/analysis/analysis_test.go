package analysis

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func randomChains(random *rand.Rand, keys, buckets int) []uint32 {
	chains := make([]uint32, buckets)
	for range keys {
		chains[random.IntN(buckets)]++
	}
	return chains
}

func TestMeasureByHand(t *testing.T) {
	r := measure([]uint32{3, 0, 1, 0}, 4)
	require.Equal(t, 3, r.LongestChain)
	require.InDelta(t, (1+2+3+1)/4.0, r.Probes, 1e-12)
	require.InDelta(t, 1+3/8.0, r.ChanceProbes, 1e-12)
	require.InDelta(t, (1+2+3+2)/4.0, r.LinearProbes, 1e-12)
	require.InDelta(t, 4+1+0+1, r.ChiSquared, 1e-12)
	require.Equal(t, []ChainCount{{0, 2}, {1, 1}, {3, 1}}, r.Chains)
	require.Equal(t, ""+
		"  chain  keys  buckets  chance\n"+
		"      0     0        2       1 ████████████████████████████████████████\n"+
		"      1     1        1       2 ████████████████████\n"+
		"      2     0        0       1\n"+
		"      3     3        1       0 ████████████████████\n"+
		"  keys from the first bucket to the last:\n"+
		"  |█ ▃ |\n", r.Histogram())
}

func TestProbesMatchRealTables(t *testing.T) {
	const m, seed = 101, 1
	random := rand.New(rand.NewPCG(seed, 0))
	for _, n := range []int{1, 50, 90, 101} {
		homes, chains := make([]uint64, n), make([]uint32, m)
		for i := range homes {
			homes[i] = min(random.Uint64N(m), random.Uint64N(m)) // crowded at the left, so probes wrap
			chains[homes[i]]++
		}
		r := measure(chains, n)
		lengths, taken := make([]int, m), make([]bool, m)
		chained, linear := 0, 0
		for _, home := range homes {
			lengths[home]++
			chained += lengths[home]
			slot := home
			for linear++; taken[slot]; linear++ {
				slot = (slot + m - 1) % m
			}
			taken[slot] = true
		}
		require.InDelta(t, r.Probes, float64(chained)/float64(n), 1e-9, "chaining, n = %d, seed %d", n, seed)
		require.InDelta(t, r.LinearProbes, float64(linear)/float64(n), 1e-9, "linear, n = %d, seed %d", n, seed)
	}
}

func TestChanceMatchesRandomPlacement(t *testing.T) {
	const trials, seed = 400, 2
	random := rand.New(rand.NewPCG(seed, 0))
	for _, size := range [][2]int{{500, 1000}, {3000, 1000}, {5000, 20}} {
		var r Result
		var longest, probes, deviation, squares float64
		for range trials {
			r = measure(randomChains(random, size[0], size[1]), size[0])
			require.Equal(t, Chance, r.Verdict, "%v, seed %d", size, seed)
			longest += float64(r.LongestChain) / trials
			probes += r.Probes / trials
			deviation += r.Deviation / trials
			squares += r.Deviation * r.Deviation / trials
		}
		require.InEpsilon(t, r.ChanceLongestChain, longest, 0.03, "%v, seed %d", size, seed)
		require.InEpsilon(t, r.ChanceProbes, probes, 0.01, "%v, seed %d", size, seed)
		require.InDelta(t, 0, deviation, 0.2, "%v, seed %d", size, seed)
		require.InDelta(t, 1, squares, 0.25, "%v, seed %d", size, seed)
	}
}

func TestOneLongChainIsWorse(t *testing.T) {
	chains := slices.Repeat([]uint32{1}, 100_000)
	require.Equal(t, Better, measure(chains, 100_000).Verdict)
	chains[7] += 40
	r := measure(chains, 100_040)
	require.Negative(t, r.Deviation)
	require.Equal(t, Worse, r.Verdict)
}

func TestEveryShapeOfTableCanBeReported(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 0))
	for _, keys := range []int{1, 2, 100, 50_000} {
		for _, buckets := range []int{1, 2, 63, 65, 100_000} {
			lopsided := make([]uint32, buckets)
			lopsided[0] = uint32(keys)
			for _, chains := range [][]uint32{lopsided, randomChains(random, keys, buckets)} {
				r := measure(chains, keys)
				_, err := json.Marshal(r) // refuses NaN and infinity
				require.NoError(t, err)
				var total bin
				for _, b := range r.bins() {
					total.keys += b.keys
					total.buckets += b.buckets
				}
				require.Equal(t, bin{keys: keys, buckets: buckets}, total)
				require.LessOrEqual(t, len(r.bins()), histogramRows+2)
				require.Contains(t, r.Histogram(), "█")
			}
		}
	}
}

func TestRank(t *testing.T) {
	hasher := func(f hashing.Function, e hashing.Encoding) *hashing.Hasher {
		h, err := hashing.New(f, hashing.WithEncoding(e))
		require.NoError(t, err)
		return h
	}
	sample := NewSample([]*hashing.Hasher{
		hasher(hashing.DivisionPow2, hashing.Decimal), hasher(hashing.XXHash, ""), hasher(hashing.Division, hashing.Decimal),
	})
	ctx := context.Background()
	sizes := func(h *hashing.Hasher) []uint64 { return []uint64{h.TableSize(1000), h.TableSize(1000)} }
	_, err := sample.Rank(ctx, sizes)
	require.ErrorIs(t, err, ErrNoKeys)

	for i := range 3500 {
		require.NoError(t, sample.Add(fmt.Append(nil, i%3000*1024)))
	}
	require.ErrorContains(t, sample.Add([]byte("ten")), "not a number")
	require.Equal(t, 3000, sample.Len())
	require.Equal(t, 500, sample.Duplicates())

	results, err := sample.Rank(ctx, sizes)
	require.NoError(t, err)
	var ranking []string
	for _, r := range results {
		ranking = append(ranking, fmt.Sprintln(r.Hash, r.Buckets, r.Verdict))
	}
	require.Equal(t, []string{"division 1009 better\n", "xxhash 1000 chance\n", "division-pow2 1024 worse\n"}, ranking)
	require.Equal(t, 3, results[0].LongestChain)
	require.Equal(t, 3000, results[2].LongestChain)

	for _, m := range []uint64{0, MaxBuckets + 1} {
		_, err = sample.Rank(ctx, func(*hashing.Hasher) []uint64 { return []uint64{m} })
		require.ErrorContains(t, err, "number of buckets")
	}
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	_, err = sample.Rank(cancelled, sizes)
	require.ErrorIs(t, err, context.Canceled)
}
