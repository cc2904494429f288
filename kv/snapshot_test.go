package kv

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func TestSnapshotOutlivesEverythingAndReportsItsCost(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(0, 2000, 0)
	snapshot, err := f.Snapshot()
	require.NoError(t, err)
	for version := 1; version <= 5; version++ {
		f.fill(1000, 5000, version)
		for i := version; i < 1000; i += 100 { // so that every segment is cleaned
			require.NoError(t, f.Delete(key(i)))
		}
		require.NoError(t, f.Compact(ctx))
	}
	require.NoError(t, f.Rehash(ctx, hashing.Multiplication))
	require.Equal(t, filled(0, 2000, 0), contents(t, snapshot))
	_, err = snapshot.Get(key(3000))
	require.ErrorIs(t, err, ErrNotFound)

	stats := f.Stats()
	require.EqualValues(t, 1, stats.PinnedViews)
	require.EqualValues(t, 2000, stats.PinnedRecords, "one for each key, however often it changed")
	require.Positive(t, stats.PinnedBytes)
	require.Less(t, stats.PinnedBytes, stats.LiveBytes, "segments that the snapshot never had are not kept")
	require.NoError(t, snapshot.Close())
	require.Zero(t, f.Stats().PinnedBytes)
	_, err = snapshot.Get(key(0))
	require.ErrorIs(t, err, ErrClosed)
}

func TestWritesFromInsideAScan(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(0, 2000, 0)
	seen := map[string]string{}
	for e, err := range f.All() {
		require.NoError(t, err)
		require.NotContains(t, seen, string(e.Key))
		seen[string(e.Key)] = string(e.Value)
		f.fill(2000-len(seen), 2001-len(seen), 1)
		require.NoError(t, f.Put(append(e.Key, '+'), nil))
		if len(seen)%500 == 0 {
			require.NoError(t, f.Compact(ctx))
		}
	}
	require.Equal(t, filled(0, 2000, 0), seen)
}

func TestIteratorsEndCleanly(t *testing.T) {
	f := newFixture(t, Options{})
	f.fill(0, 1000, 0)
	for key, err := range f.Keys() {
		require.NoError(t, err)
		require.Contains(t, string(key), "key-")
		break
	}
	require.Zero(t, f.Stats().PinnedViews)

	var last error
	for _, last = range f.Keys() {
		require.NoError(t, f.Close())
	}
	require.ErrorIs(t, last, ErrClosed)
}
