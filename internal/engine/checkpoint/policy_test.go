package checkpoint

import (
	"testing"

	"github.com/stretchr/testify/require"
)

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
