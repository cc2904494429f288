package kv

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

// The reserve has no room to copy a large value, so nothing may join its segment.
func TestDeletesGoOnAfterAKillThatFollowsALargeValue(t *testing.T) {
	const keys = 3000
	disk := simdisk.New(1)
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, realSizes, func(env *engine.Env) { env.FS, env.Tick = disk, 0 })
	f.fill(0, keys, 0)
	require.NoError(t, f.Put([]byte("large"), make([]byte, 4<<20)))
	disk.Limit(0, false)
	f.env.FS = disk.Kill(1)
	f.reopen()
	for i := range keys {
		require.NoError(t, f.Delete(key(i)), i)
	}
	require.NoError(t, f.Compact(ctx))
}
