package reclaim

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCleaningStartsBeforeWritersAreSlowed(t *testing.T) {
	p := Policy{MinGarbage: 100}
	for _, live := range []int64{0, 100, 10_000, 1 << 40} {
		require.Negative(t, p.pressure(live, p.allowance(live)))
		require.Greater(t, p.pressure(live, live+20*p.MinGarbage), 1.0)
	}
}
