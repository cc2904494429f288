package kv

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

// The space that a snapshot gives back belongs to the reserve, not to the next checkpoint.
func TestCheckpointLeavesTheReserveItsSpace(t *testing.T) {
	const keys = 9500 // whose index would just fit that space
	f, disk := onSimulatedDisk(t, Options{Sync: SyncNever})
	f.fill(0, keys, 0)
	require.NoError(t, f.store().Space.Refill())
	disk.Limit(0, false)
	snapshot, err := f.Snapshot()
	require.NoError(t, err)
	for i := range keys / 10 {
		require.NoError(t, f.Delete(key(i*7919%keys)))
	}
	require.Error(t, f.Compact(ctx)) // it spends the reserve, since the snapshot holds the victims
	require.NoError(t, snapshot.Close())
	_ = f.Rehash(ctx, hashing.Universal) // its checkpoint may be refused
	for i := range keys {
		require.NoError(t, f.Delete(key(i*7919%keys)), i)
	}
}
