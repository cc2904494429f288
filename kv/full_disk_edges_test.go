package kv

import (
	"errors"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

func TestRefusedPutLeavesEveryFreeBlock(t *testing.T) {
	if !vfs.MapsPastEnd {
		t.Skip("here a segment takes all its space when it is mapped")
	}
	const segment, room = 1 << 20, 256 << 10
	for name, size := range map[string]int{"in the active segment": segment / 2, "in a new segment": 2 * segment} {
		f, disk := onSimulatedDisk(t, Options{Sync: SyncNever})
		f.env.MinSegment, f.env.MaxSegment = segment, segment
		f.reopen()
		require.NoError(t, f.Put(key(0), make([]byte, 2*segment)))
		require.NoError(t, f.Put(key(1), nil))
		f.reopen() // which cuts off the preallocated space
		disk.Limit(room, false)
		require.ErrorIs(t, f.Put(key(2), make([]byte, size)), syscall.ENOSPC, name)
		require.GreaterOrEqual(t, disk.Free(), int64(room-simdisk.BlockSize), name)
	}
}

func TestDeleteDrawsOnTheReserveWhenAQuotaIsSpent(t *testing.T) {
	f, disk := onSimulatedDisk(t, Options{})
	f.fill(0, 100, 0)
	refusal := error(syscall.EDQUOT)
	disk.Intercept(func(op simdisk.Op) (fault simdisk.Fault) {
		if op.Kind == simdisk.Write && strings.HasSuffix(op.Path, ".log") {
			fault.Err, refusal = refusal, nil
		}
		return fault
	})
	require.NoError(t, f.Delete(key(0)))
	require.NoError(t, refusal, "no write was refused")
}

// A Put must neither take the space that compaction has been lent, nor fail because of the loan.
func TestPutWaitsWhileCompactionHasTheReserve(t *testing.T) {
	const keys = 5000
	var duringSync func()
	disk := simdisk.New(1)
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, func(env *engine.Env) { env.FS = slowSyncs{disk, &duringSync} })
	f.fill(0, keys, 0)
	for i := 0; i < keys; i += 2 {
		require.NoError(t, f.Delete(key(i)))
	}
	f.reopen()
	disk.Limit(0, false)
	put := make(chan error, 1)
	duringSync = func() { // of the first survivors that found room
		duringSync = nil
		disk.Limit(1<<20, false)
		go func() { put <- f.Put(key(0), nil) }()
		time.Sleep(50 * time.Millisecond) // a Put that does not wait has ended by then
		require.Empty(t, put)
	}
	require.NoError(t, f.Compact(ctx))
	require.Nil(t, duringSync)
	require.NoError(t, <-put)
}

// The reader has mapped a segment twice, since it grew. Both mappings hold its space.
func TestRefreshLetsGoOfASegmentThatHasGrown(t *testing.T) {
	const keys = 20_000
	f, disk := onSimulatedDisk(t, Options{Sync: SyncNever})
	f.env.MaxSegment = 32 << 10
	f.reopen()
	f.fill(0, keys, 0)
	require.NoError(t, f.Put(key(keys), nil))
	f.reopen() // which cuts off the preallocated space
	reader := f.reader()
	f.fill(keys, keys+100, 0)
	f.fill(keys+100, keys+1000, 0)
	require.NoError(t, reader.Refresh())
	require.NoError(t, f.store().CompactLog(ctx, nil))

	disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if op.Kind == simdisk.Remove {
			t.Errorf("the reader removes %s", op.Path)
		}
		return simdisk.Fault{}
	})
	require.NoError(t, reader.Refresh())
	disk.Intercept(nil)
	require.Zero(t, reader.Stats().DeadBytes)
	disk.Limit(0, false)
	require.NoError(t, reader.Close())
	require.Zero(t, disk.Free(), "the reader held a removed file")
}

func TestRefreshFollowsCompactionToANewDictionary(t *testing.T) {
	const keys = 2000
	var duringSync func()
	f := newFixture(t, Options{Sync: SyncNever, Compress: true}, noBackground, func(env *engine.Env) { env.FS = slowSyncs{env.FS, &duringSync} })
	want := f.putProse(0, keys, 1)
	reader := f.reader()
	duringSync = func() {
		require.NoError(t, reader.Refresh())
		require.Equal(t, want, contents(t, reader))
	}
	err := f.Compact(ctx)
	duringSync = nil
	require.NoError(t, errors.Join(err, reader.Refresh()))
	require.Equal(t, want, contents(t, reader))
}
