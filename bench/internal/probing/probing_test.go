package probing

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var plain = Hashes{
	Home: func(key uint64) uint64 { return key },
	Step: func(key uint64) uint64 { return key / 7 },
}

func filled(t *testing.T, s Strategy, m int, keys ...uint64) Table {
	t.Helper()
	table, err := New(s, m, plain)
	require.NoError(t, err)
	for _, key := range keys {
		_, err := table.Insert(key)
		require.NoError(t, err)
	}
	return table
}

func layout(table Table) string {
	var cells []string
	for _, s := range table.(*open).slots {
		cells = append(cells, [...]string{empty: "_", live: fmt.Sprint(s.key), deleted: "x"}[s.state])
	}
	return strings.Join(cells, " ")
}

func TestLinearKnownAnswer(t *testing.T) {
	table := filled(t, Linear, 11, 17, 12, 6, 35, 50, 24, 23)
	require.Equal(t, "24 12 35 _ 50 6 17 _ _ _ 23", layout(table))

	table.Delete(17)
	table.Delete(24)
	require.Equal(t, "x 12 35 _ 50 6 x _ _ _ 23", layout(table))
	probes, found := table.Find(50)
	require.True(t, found)
	require.Equal(t, 3, probes)

	// A marker is reused, but not by a key that lies beyond it.
	for _, key := range []uint64{50, 28} {
		_, err := table.Insert(key)
		require.NoError(t, err)
	}
	require.Equal(t, "x 12 35 _ 50 6 28 _ _ _ 23", layout(table))
}

func TestProbeOrder(t *testing.T) {
	require.Equal(t, "_ 49 _ _ 27 5 16 _ _ 38 _", layout(filled(t, Quadratic, 11, 5, 16, 27, 38, 49)))
	require.Equal(t, "_ _ _ _ _ 5 _ _ 16 27 _", layout(filled(t, Double, 11, 5, 16, 27)))
}

func TestProbeCounts(t *testing.T) {
	keys := []uint64{1, 2, 13, 12, 23}
	for s, want := range map[Strategy]map[uint64]int{
		Chaining:     {1: 1, 13: 2, 23: 3, 34: 3, 5: 1},
		OverflowArea: {1: 1, 13: 2, 23: 4, 34: 4, 5: 1},
		Linear:       {1: 1, 13: 3, 23: 4, 34: 5, 5: 1},
	} {
		table := filled(t, s, 11, keys...)
		for key, wantProbes := range want {
			probes, _ := table.Find(key)
			require.Equal(t, wantProbes, probes, "%s, key %d", s, key)
		}
	}
}

func TestOpenTablesFillEverySlotThenRefuse(t *testing.T) {
	for s, sizes := range map[Strategy][]int{Linear: {1, 2, 12}, Quadratic: {3, 7, 43}, Double: {1, 2, 11, 30, 64}} {
		for _, m := range sizes {
			var sameHome []uint64
			for i := range m {
				sameHome = append(sameHome, uint64(i*m))
			}
			table := filled(t, s, m, sameHome...)
			probes, err := table.Insert(1_000_000)
			require.ErrorIs(t, err, ErrFull, "%s, m = %d", s, m)
			require.Equal(t, m, probes)

			_, err = table.Insert(0)
			require.NoError(t, err, "a key that is present needs no room")
			table.Delete(0)
			_, err = table.Insert(1_000_000)
			require.NoError(t, err)
		}
	}
}

func TestTablesBehaveAsSets(t *testing.T) {
	const m, seed = 19, 1
	for _, s := range Strategies() {
		random := rand.New(rand.NewPCG(seed, 0))
		table, model := filled(t, s, m), map[uint64]bool{}
		_, bounded := table.(*open)
		for op := range 20_000 {
			key := random.Uint64N(2 * m)
			key *= key // squares share few home slots
			where := fmt.Sprintf("%s, seed %d, operation %d", s, seed, op)
			_, found := table.Find(key)
			require.Equal(t, model[key], found, where)
			if random.IntN(2) == 0 {
				_, deleted := table.Delete(key)
				require.Equal(t, found, deleted, where)
				delete(model, key)
			} else if _, err := table.Insert(key); bounded && !found && len(model) == m {
				require.ErrorIs(t, err, ErrFull, where)
			} else {
				require.NoError(t, err, where)
				model[key] = true
			}
		}
	}
}

func TestExpectedKnownAnswers(t *testing.T) {
	const m = 300
	for n, want := range map[int]map[Strategy][2]float64{
		150: {Linear: {1.5, 2.5}, Quadratic: {1.44, 2.19}, Double: {1.39, 2}},
		200: {Linear: {2, 5}, Quadratic: {1.77, 3.43}, Double: {1.65, 3}},
		270: {Linear: {5.5, 50.5}, Quadratic: {2.85, 11.4}, Double: {2.56, 10}},
		297: {Linear: {50.5, 5000.5}, Quadratic: {5.11, 103.62}, Double: {4.65, 100}},
	} {
		for s, probes := range want {
			found, notFound := Expected(s, n, m)
			require.InDeltaSlice(t, probes[:], []float64{found, notFound}, 0.005, "%s, n = %d", s, n)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	for _, c := range []struct {
		strategy Strategy
		m        int
		hashes   Hashes
		want     string
	}{
		{Linear, 0, plain, "at least 1 slot"},
		{Quadratic, 13, plain, "4t+3"},
		{Quadratic, 15, plain, "4t+3"},
		{Double, 11, Hashes{Home: plain.Home}, "lacks a hash function"},
		{Chaining, 11, Hashes{}, "lacks a hash function"},
		{"cuckoo", 11, plain, "chaining overflow-area linear quadratic double"},
	} {
		_, err := New(c.strategy, c.m, c.hashes)
		require.ErrorContains(t, err, c.want)
	}
}
