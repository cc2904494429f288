package read

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestClockStopsShortOfTheEarliestHeldExpiry(t *testing.T) {
	var c Clock
	wall := int64(100)
	c.start(func() int64 { return wall })
	require.False(t, c.HoldBefore(100))
	require.True(t, c.HoldBefore(300))
	require.True(t, c.HoldBefore(200))
	wall = 150
	require.EqualValues(t, 150, c.Now())
	wall = 1000
	require.EqualValues(t, 199, c.Now())
	require.True(t, c.HoldBefore(250), "nobody has seen it expire")
	require.False(t, c.HoldBefore(199))
	require.EqualValues(t, 199, c.Now())
	c.Release()
	require.EqualValues(t, 1000, c.Now())
}
