package kv

import (
	"bytes"
	"errors"
	"maps"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

func largeValue(seed int) []byte {
	return bytes.Repeat(noise(seed, 1<<10), memory.LargeValue>>10+seed)
}

// The second commit is not synced, so Repair has to hold its records until it has seen the last.
func TestLargeValuesKeepTheirPlaceAmongSmallOnes(t *testing.T) {
	for _, options := range []Options{{Sync: SyncNever}, compressed} {
		f := newFixture(t, options, noBackground, func(env *engine.Env) { env.MemoryLimit = minMemoryLimit })
		want := map[string]string{}
		var b Batch
		for round := range 2 {
			require.NoError(t, f.Sync())
			b.Reset()
			for i, value := range [][]byte{prose(1, 0), largeValue(round), prose(1, 1), largeValue(2 - round), largeValue(3), prose(1, 2)} {
				k := key(10*round + i/2) // each is written twice
				b.Put(k, value)
				want[string(k)] = string(value)
			}
			require.NoError(t, f.Apply(&b))
		}
		require.NoError(t, f.PutWithTTL(key(99), largeValue(0), time.Second))
		f.advance(time.Minute)
		require.True(t, maps.Equal(want, contents(t, f)))

		var stream bytes.Buffer
		killed, restored, repaired := t.TempDir(), filepath.Join(t.TempDir(), "a"), filepath.Join(t.TempDir(), "b")
		writeFolder(t, killed, folderFiles(t, f.dir))
		_, err := repairInto(ctx, killed, repaired, f.env)
		require.NoError(t, errors.Join(err, f.Backup(ctx, &stream)))
		require.NoError(t, repair.Restore(ctx, restored, &stream, f.env))
		for _, f.dir = range []string{restored, repaired} {
			f.reopen()
			require.True(t, maps.Equal(want, contents(t, f)), f.dir)
			require.EqualValues(t, len(want), f.Len())
		}
	}
}

func TestBackupEndsIfTheStoreClosesWithinALargeValue(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	require.NoError(t, f.Put(key(0), largeValue(0)))
	written := 0
	err := f.Backup(ctx, writerFunc(func(p []byte) (int, error) {
		if written += len(p); written > memory.LargeValue/4 {
			return len(p), f.Close()
		}
		return len(p), nil
	}))
	require.Equal(t, ErrClosed, err)
	require.Less(t, written, memory.LargeValue/2)
}
