package compaction

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

const (
	segment = 1 << 20
	stride  = 1 << 30
	now     = 1000
)

var policy = Policy{MinGarbage: segment}

// logOf makes a full segment of each account, and an empty active one.
func logOf(accounts ...catalog.SegmentStats) []catalog.SegmentStats {
	accounts = append(accounts, catalog.SegmentStats{})
	for i := range accounts {
		a := &accounts[i]
		if a.Records, a.Born = (wal.Span{Start: startOf(i), End: startOf(i) + segment}), startOf(i); i == len(accounts)-1 {
			a.Records.End = a.Records.Start
		}
	}
	return accounts
}

func startOf(i int) wal.Position { return wal.Position(i+1) * stride }

func live(percent int64) catalog.SegmentStats {
	return catalog.SegmentStats{Live: segment * percent / 100}
}

func times(n int, a catalog.SegmentStats) []catalog.SegmentStats {
	return slices.Repeat([]catalog.SegmentStats{a}, n)
}

func chosen(choose func(*logStats) []wal.Position, accounts ...catalog.SegmentStats) (numbers []int) {
	for _, start := range choose(newLogStats(logOf(accounts...), nil, now, segment)) {
		numbers = append(numbers, int(start/stride)-1)
	}
	return numbers
}

func TestNothingIsCopiedWithinTheAllowance(t *testing.T) {
	require.Empty(t, chosen(policy.routine, times(20, live(75))...))
	require.NotEmpty(t, chosen(policy.routine, times(20, live(70))...))
}

func TestDataThatDoesNotChangeIsLeftAlone(t *testing.T) {
	require.Equal(t, []int{8, 9, 10}, chosen(policy.routine, append(times(8, live(100)), live(1), live(0), live(2), live(50))...))
	require.Empty(t, chosen(policy.urgent, append(times(8, live(100)), live(1), live(0))...), "Close does only what is owed")
}

func TestOldGarbageGoesBeforeYoung(t *testing.T) {
	require.Equal(t, 0, chosen(policy.routine, live(60), live(100), live(100), live(60), live(60), live(50), live(50))[0])
	require.Equal(t, 4, chosen(policy.routine, live(80), live(60), live(60), live(60), live(10))[0], "unless the young is far cheaper")
}

func TestExpiredSegmentCostsNoCopy(t *testing.T) {
	brief := catalog.SegmentStats{Live: segment, Expiring: segment, LastExpiry: now}
	require.Equal(t, []int{1, 2}, chosen(policy.routine, live(100), brief, brief))
	brief.LastExpiry++
	require.Empty(t, chosen(policy.routine, live(100), brief, brief))
}

func TestRetainedTombstonesFreeWhatKeepsThemAlive(t *testing.T) {
	carrier := catalog.SegmentStats{Tombstones: segment, Retained: segment, Hidden: wal.Span{Start: startOf(1), End: startOf(3)}}
	require.Empty(t, chosen(policy.routine, live(99), live(100), live(99), live(99), carrier), "a few are carried")
	require.Equal(t, []int{2}, chosen(policy.routine, live(99), live(100), live(99), live(99), carrier, carrier))
	require.Equal(t, []int{4, 5}, chosen(policy.routine, live(99), live(100), live(100), live(99), carrier, carrier), "and then go")
}

func TestCompactionTakesEachDirtySegmentOnceOldestFirst(t *testing.T) {
	var job fullCompaction
	require.Equal(t, []int{1, 3}, chosen(job.next, live(100), live(99), live(100), live(0)))
	require.Equal(t, []int{1, 3}, chosen(job.next, live(50), live(99), live(50), live(0)), "not those that became dirty since")
}

func TestBlockersAgreeWithASearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	b := blockers{{Start: 2, End: 4}, {Start: 4, End: 5}, {Start: 9, End: 12}}
	for range 1000 {
		span := wal.Span{Start: wal.Position(random.IntN(14)), End: wal.Position(random.IntN(14))}
		want := slices.ContainsFunc(b, func(s wal.Span) bool { return max(s.Start, span.Start) < min(s.End, span.End) })
		require.Equal(t, want, b.within(span), "%+v", span)
	}
}

func TestWritersAreSlowedOnlyAsTheyGrowTheLog(t *testing.T) {
	const live = 100 * segment
	w := backpressure{Policy: policy}
	pressure := func(live, dead int64) float64 {
		p, _ := w.observe(catalog.Sizes{Live: live, Dead: dead}, 0)
		return p
	}
	require.LessOrEqual(t, pressure(live, policy.allowance(live)), 0.0, "cleaning starts first")
	require.Greater(t, pressure(live, live*6/10), 1.0)
	require.LessOrEqual(t, pressure(live, 0), 0.0)
	require.LessOrEqual(t, pressure(0, live), 0.0, "everything has expired at once")
	require.Greater(t, pressure(0, 2*live), 1.0)
}

func TestABurstOfDeletesSparesWritersOnlyUpToItsCeiling(t *testing.T) {
	const ceiling = 140 * segment
	w := backpressure{Policy: policy}
	pressure := func(dead, ceiling int64) float64 {
		p, _ := w.observe(catalog.Sizes{Live: 10 * segment, Dead: dead}, ceiling)
		return p
	}
	require.Zero(t, pressure(0, 0))
	require.Zero(t, pressure(130*segment, ceiling))
	require.Zero(t, pressure(130*segment, 0), "what was left for later is nobody's debt")
	require.Greater(t, pressure(140*segment, ceiling), 1.0, "even if the cleaner has not looked again")
}
