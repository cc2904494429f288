package checkpoint

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine/catalog"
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
	require.False(t, k.Observe(catalog.Sizes{Tail: 99}))
	require.True(t, k.Observe(catalog.Sizes{Tail: 100}))
	require.False(t, k.Observe(catalog.Sizes{Tail: 101}))
	require.False(t, New(Config{InMemory: true}).Observe(catalog.Sizes{Tail: 1 << 40}))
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
