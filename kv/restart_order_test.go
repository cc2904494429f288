package kv

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestReplayedSurvivorsAreNotAddedToTheTreeAgain(t *testing.T) {
	const keys = 2000
	f := newFixture(t, Options{Sync: SyncNever, Ordered: true}, noBackground)
	f.fill(0, keys, 0)
	for version := 1; version <= 2; version++ {
		for i := 0; i < keys; i += 2 {
			f.fill(i, i+1, version)
		}
	}
	f.merge()
	f.env.FrameRecords = 10 * keys // so that no frame holds the round
	f.reopen()
	require.NoError(t, compactByHand(f.store()))

	reader := f.reader()
	require.Greater(t, reader.Recovery().ReplayedRecords, int64(keys/10))
	c, err := reader.current.Load().State.Catalog()
	require.NoError(t, err)
	changes, _, _ := c.Tree.Backlog()
	require.Zero(t, changes)
	requireRange(t, reader, contents(t, f.DB), Span{})
}
