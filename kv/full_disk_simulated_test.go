package kv

import (
	"errors"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/space"
)

// onSimulatedDisk returns a fixture without background jobs, and its disk.
func onSimulatedDisk(t *testing.T, options Options) (*fixture, *simdisk.Disk) {
	disk := simdisk.New(*crashSeed)
	return newFixture(t, options, noBackground, func(env *engine.Env) { env.FS, env.Tick = disk, 0 }), disk
}

func TestRefusedWriteGivesItsSpaceBack(t *testing.T) {
	const room = 1 << 20
	var batch Batch
	for i := range room * 3 / 4 / 1000 { // which fits, but not with the room to compact it
		batch.Put(key(i), make([]byte, 1000))
	}
	for name, write := range map[string]func(f *fixture) error{
		"a value": func(f *fixture) error { return f.Put(key(0), make([]byte, 2*room)) },
		"a batch": func(f *fixture) error { return f.Apply(&batch) },
	} {
		f, disk := onSimulatedDisk(t, Options{})
		f.fill(0, 1000, 0)
		disk.Limit(room, false)
		require.ErrorIs(t, write(f), syscall.ENOSPC, name)
		require.Greater(t, disk.Free(), int64(room*7/8), name)
		f.fill(1000, 2000, 0)
	}
}

func TestRefusedCheckpointGivesItsSpaceBack(t *testing.T) {
	f, disk := onSimulatedDisk(t, Options{})
	f.fill(0, 10_000, 0)
	require.NoError(t, f.store().Space.Refill())
	disk.Limit(64<<10, false)
	require.ErrorIs(t, f.store().Checkpoints.Run(ctx, checkpoint.Journalled), syscall.ENOSPC)
	require.EqualValues(t, 64<<10, disk.Free())
}

func TestWriteThatAKillCutsShortGivesItsSpaceBack(t *testing.T) {
	const room = 4 << 20
	f, disk := onSimulatedDisk(t, Options{Sync: SyncNever})
	f.fill(0, 1000, 0)
	disk.Limit(room, false)
	var killed *simdisk.Disk
	disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if op.Kind == simdisk.Write && strings.HasSuffix(op.Path, ".log") && disk.Free() < room/2 {
			killed = disk.Kill(1) // the last is before the seal
		}
		return simdisk.Fault{}
	})
	require.NoError(t, f.Put(key(0), make([]byte, room*3/4)))
	disk.Intercept(nil)
	afterSeal := disk.Kill(1)
	record := f.locate(key(0))
	file, err := afterSeal.Open(filepath.Join(f.dir, record.File), vfs.ReadWrite)
	require.NoError(t, err)
	_, err = file.WriteAt([]byte("torn"), record.Offset+record.Size-4)
	require.NoError(t, errors.Join(err, file.Close(), f.Close()))
	for _, crashed := range []*simdisk.Disk{killed, afterSeal} {
		f.env.FS = crashed
		f.open()
		require.Greater(t, crashed.Free(), int64(room*7/8))
		require.Equal(t, filled(0, 1000, 0), contents(t, f))
		require.NoError(t, f.Close())
	}
}

func TestLargeDeleteRangeOnAFullDiskNeedsOneTry(t *testing.T) {
	const keys = 20_000
	f, disk := onSimulatedDisk(t, Options{Ordered: true})
	f.fill(0, keys, 0)
	require.NoError(t, f.store().Space.Refill())
	disk.Limit(0, false)
	require.NoError(t, f.DeleteRange(Span{To: key(keys / 3)}))
	require.EqualValues(t, keys-keys/3, f.Len())
}

// Its tombstones would fit the reserve, but leave too little to compact any segment.
func TestDeleteThatWouldWedgeAFullDiskIsRefused(t *testing.T) {
	const keys = 20_000
	f, disk := onSimulatedDisk(t, Options{})
	f.fill(0, keys, 0)
	require.NoError(t, f.store().Space.Refill())
	disk.Limit(0, false)
	var b Batch
	for i := 0; int64(b.Len())*29 < f.store().Space.Size()-24<<10; i++ {
		b.Delete(key(i * 7919 % keys))
	}
	require.ErrorIs(t, f.Apply(&b), syscall.ENOSPC)
	for i := range keys {
		require.NoError(t, f.Delete(key(i*7919%keys)))
	}
}

func TestOptionsCanBeChangedOnAFullDisk(t *testing.T) {
	f, disk := onSimulatedDisk(t, Options{})
	f.fill(0, 1000, 0)
	for _, options := range []Options{{Compress: true}, {Ordered: true}, {DropOrder: true}, {DropCompression: true}} {
		require.NoError(t, f.Close())
		disk.Limit(0, true)
		f.options = options
		f.open()
		want := f.Stats()
		f.options = Options{}
		f.reopen()
		require.Equal(t, [2]bool{want.Compress, want.Ordered}, [2]bool{f.Stats().Compress, f.Stats().Ordered})
	}
}

func TestRefreshLetsGoOfCompactedSegments(t *testing.T) {
	const keys = 20_000
	f, disk := onSimulatedDisk(t, Options{Sync: SyncNever, Ordered: true})
	f.env.MaxSegment = 32 << 10
	f.reopen()
	f.fill(0, keys, 0)
	reader := f.reader()
	opened := reader.current.Load()
	snapshot, err := reader.Snapshot()
	require.NoError(t, err)
	before := contents(t, snapshot)
	require.NoError(t, errors.Join(f.Delete(key(0)), f.Delete(key(keys/2))))
	f.fill(keys, keys+1000, 0) // so that the reader has seen every victim to its end
	require.NoError(t, reader.Refresh())
	require.NoError(t, errors.Join(f.store().CompactLog(ctx, nil), f.Put(key(2), nil), f.Delete(key(3))))

	disk.Limit(0, false)
	require.NoError(t, reader.Refresh())
	require.Same(t, opened, reader.current.Load(), "it follows the compaction, at the cost of that alone")
	require.Equal(t, contents(t, f), contents(t, reader))
	require.Equal(t, before, contents(t, snapshot))
	require.Less(t, disk.Free(), f.env.MinSegment)
	require.NoError(t, snapshot.Close())
	require.Greater(t, disk.Free(), f.env.MinSegment)
	require.Equal(t, f.Stats().DeadBytes, reader.Stats().DeadBytes)
}

func TestFullStoreIsEmptiedBesideAReaderThatRefreshes(t *testing.T) {
	const keys = 10_000
	f, disk := onSimulatedDisk(t, Options{})
	f.env.Tick = 30 * time.Second // how long a delete may wait for the reader
	f.reopen()
	f.fill(0, keys, 0)
	reader := f.reader()
	disk.Limit(0, false)
	var emptied atomic.Bool
	inParallel(t, 2, func(worker int) (err error) {
		for worker == 1 && !emptied.Load() && err == nil {
			err = reader.Refresh()
			time.Sleep(time.Millisecond)
		}
		defer emptied.Store(true)
		for first := 0; worker == 0 && first < keys && err == nil; first += 20 {
			var b Batch
			for i := range 20 {
				b.Delete(key((first + i) * 7919 % keys))
			}
			err = f.Apply(&b)
		}
		return err
	})
}

func TestDeleteThatFailsTwiceKeepsItsUnknownOutcome(t *testing.T) {
	f, disk := onSimulatedDisk(t, Options{})
	f.fill(0, 100, 0)
	effect := simdisk.Everything
	disk.Intercept(func(op simdisk.Op) (fault simdisk.Fault) {
		if op.Kind == simdisk.Write && strings.HasSuffix(op.Path, ".log") {
			fault, effect = simdisk.Fault{Err: syscall.ENOSPC, Effect: effect}, simdisk.Nothing
		}
		return fault
	})
	err := f.Delete(key(0))
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.ErrorIs(t, err, ErrOutcomeUnknown)
	disk.Intercept(nil)
	require.NoError(t, f.Delete(key(0)))
}

// The reserve is short after a crash in a round, and replay must not spill into its space.
func TestOpenOnAFullDiskSpillsNothingIntoTheReserve(t *testing.T) {
	f, disk := onSimulatedDisk(t, Options{})
	f.fill(0, 20_000, 0)
	crashed := disk.Kill(1)
	crashed.Limit(0, false)
	require.NoError(t, errors.Join(f.Close(), crashed.Remove(filepath.Join(f.dir, space.Name))))
	f.env.FS, f.env.MemoryLimit = crashed, 64<<10
	f.open()
	require.Zero(t, f.Stats().SpilledBytes)
	require.NoError(t, f.Delete(key(0)))
}
