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
	keys, before := 2000, f.Stats()
	lengths, err := f.ChainLengths(meddler{ctx, func() {
		if keys < 2500 {
			f.fill(keys, keys+100, 0)
			keys += 100
		}
	}})
	require.NoError(t, err)
	after := f.Stats()
	require.Greater(t, after.Buckets, before.Buckets)
	var buckets, counted int64
	for length, n := range lengths {
		buckets, counted = buckets+n, counted+n*int64(length)
	}
	require.Equal(t, after.Buckets, buckets)
	require.InDelta(t, 2500, counted, 200)
}

func TestRehashOutlivesTheSegmentsThatItWalks(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 5000, 0)
	f.fill(0, 5000, 1)
	s := f.store()
	hasher, err := hashing.New(hashing.Universal)
	require.NoError(t, errors.Join(err, s.Rehasher.Request(hasher)))
	_, err = s.Rehasher.Step(24)
	require.NoError(t, errors.Join(err, s.CompactLog(ctx, nil)))
	require.True(t, f.Stats().Rehashing)
	require.NoError(t, s.Rehasher.Finish(ctx))
	require.Equal(t, filled(0, 5000, 1), contents(t, f))
	require.Zero(t, f.Stats().IndexRebuilds)
}
