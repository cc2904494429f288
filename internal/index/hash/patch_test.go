package hash

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
)

// mergeInPlace keeps the table's size, whatever its load.
func (m *model) mergeInPlace() *Merge {
	merge := m.BeginMerge(false)
	merge.to = newTable(m.Hasher(), m.table.buckets)
	merge.to.keys = m.Len()
	require.True(m.t, merge.canPatch())
	return merge
}

// The keys ebb and flow in a table of one size, so that buckets gain and lose overflow pages.
func TestPatchedTableAgreesWithAMap(t *testing.T) {
	for seed := range byte(4) {
		t.Log("seed", seed)
		m := newModel(t, hashing.Universal, seed)
		m.change(3000, 3000)
		m.merge()
		var overflowed, recovered bool
		for round := range 12 {
			m.change(500, 4000)
			for i := 0; round%6 == 5 && i < 4000; i += 2 {
				if m.locations[modelKey(i)] != 0 {
					m.set(modelKey(i), 0)
				}
			}
			m.complete(m.mergeInPlace())
			m.check()
			overflowed = overflowed || m.table.overflowPages() > 0
			recovered = recovered || overflowed && m.table.overflowPages() == 0
		}
		require.True(t, recovered)
	}
}

func TestPatchingGivesNoDamagedPageANewChecksum(t *testing.T) {
	m := newModel(t, hashing.Universal, 1)
	m.change(100, 100)
	m.merge()
	m.check() // which has verified the page
	m.change(10, 100)
	m.table.pages[100] ^= 1
	merge := m.mergeInPlace()
	require.True(t, fault.IsInIndex(merge.Write(ctx, m.config.Files.CreatePrivate(merge.Size()), 0)))
}
