package feed

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/memory"
)

func TestKeySetKnowsEachKeyAgainAsItGrows(t *testing.T) {
	const keys = memory.LargeValue / fingerprintSize // so that it leaves the heap
	budget := memory.Unlimited()
	s := newKeySet(budget)
	for i := range 2 * keys {
		if isNew, err := s.add([]byte(strconv.Itoa(i % keys))); err != nil || isNew != (i < keys) {
			require.Failf(t, "wrong answer", "key %d: %v, %v", i, isNew, err)
		}
	}
	s.close()
	held, _ := budget.Usage()
	require.Zero(t, held)
}
