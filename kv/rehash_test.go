package kv

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

// meddler is a context that does something else whenever it is asked whether it has ended.
type meddler struct {
	context.Context
	meddle func()
}

func (m meddler) Err() error {
	m.meddle()
	return nil
}

func TestWritesGoOnDuringChainLengths(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 2000, 0)
	keys := 2000
	lengths, err := f.ChainLengths(meddler{ctx, func() {
		f.fill(keys, keys+100, 0)
		keys += 100
	}})
	require.NoError(t, err)
	require.Greater(t, keys, 2500)
	var counted int64
	for length, n := range lengths {
		counted += n * int64(length)
	}
	require.EqualValues(t, 2000, counted)
}

func TestRehashRunsBesideWritesAndOutlivesTheSegmentsThatItWalks(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 5000, 0)
	f.fill(0, 5000, 1)
	s, old, turns := f.store(), stealHasher(t, f.DB), 0
	hasher, err := hashing.New(hashing.Universal)
	require.NoError(t, errors.Join(err, s.Rehasher.Request(hasher)))
	require.NoError(t, s.Rehasher.Finish(meddler{ctx, func() {
		if turns == 20 || s.Writer.IsBusy() || !f.Stats().Rehashing {
			return
		}
		turns++
		f.fill(5000, 5000+100*turns, 1)
		require.NoError(t, errors.Join(f.Delete(key(turns-1)), s.CompactLog(ctx, nil)))
	}}))
	require.Equal(t, 20, turns)
	require.NotSame(t, old, stealHasher(t, f.DB))
	require.Equal(t, filled(20, 7000, 1), contents(t, f))
	require.Zero(t, f.Stats().IndexRebuilds)
}
