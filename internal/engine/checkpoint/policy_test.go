package checkpoint

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine/commit"
)

func TestWhenACheckpointIsDue(t *testing.T) {
	policy := Policy{MinTail: 100, MaxTail: 1000}
	for _, c := range []struct {
		tail, dirty int64
		due         bool
	}{
		{99, 0, false}, {100, 0, true},
		{899, 300, false}, {900, 300, true},
		{999, 900, false}, {1000, 900, true},
		{0, 2000, false}, {1999, 2000, false}, {2000, 2000, true},
	} {
		require.Equal(t, c.due, policy.due(c.tail, c.dirty), "%+v", c)
	}
}

func TestOnlyTheChangeThatMakesItDueSaysSo(t *testing.T) {
	k := New(Config{Policy: Policy{MinTail: 100, MaxTail: 1000}})
	require.False(t, k.Observe(commit.Progress{Tail: 99}))
	require.True(t, k.Observe(commit.Progress{Tail: 100}))
	require.False(t, k.Observe(commit.Progress{Tail: 101}))
	require.False(t, New(Config{InMemory: true}).Observe(commit.Progress{Tail: 1 << 40}))
}

func TestPauseInWritesCallsForACheckpoint(t *testing.T) {
	var i idleness
	var at []int
	for tick, mark := range "w..w......w" {
		if i.tick(mark == 'w') {
			at = append(at, tick)
		}
	}
	require.Equal(t, []int{8}, at)
}

func TestOnlyALightCleaningOfASnugIndexGoesUnpacked(t *testing.T) {
	light := Compaction{Dead: 10, Copied: 100, File: 1000, Table: 500}
	require.False(t, light.WorthPacking())
	for name, change := range map[string]func(*Compaction){
		"nothing copied": func(c *Compaction) { c.Copied = 0 },
		"much dropped":   func(c *Compaction) { c.Dead = 150 },
		"shrunk table":   func(c *Compaction) { c.Table = 499 },
		"ordered":        func(c *Compaction) { c.Ordered = true },
	} {
		c := light
		change(&c)
		require.True(t, c.WorthPacking(), name)
	}
}
