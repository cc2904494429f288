package kv

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
)

// Reaping makes garbage faster than any writer, and so brings on the pacer. The reaper is
// stopped here in the middle of its work: a writer who waited for it would never return.
func TestWritersMoveWhileManyKeysAreReaped(t *testing.T) {
	const keys = 20_000
	var atClock func()
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, func(env *engine.Env) {
		wall := env.Now
		env.Now = func() int64 {
			if atClock != nil {
				atClock()
			}
			return wall()
		}
	})
	parts, err := withJobsByHand(f.store())
	require.NoError(t, err)
	var b Batch
	for i := range keys {
		b.PutWithTTL(key(i), value(i, 0), time.Minute)
	}
	require.NoError(t, f.Apply(&b))
	f.advance(time.Minute)

	written := make(chan error, 1)
	atClock = func() {
		if left := f.Len(); left == 0 || left > keys/2 || slices.Contains(parts.heldLocks(), writerLock) {
			return
		}
		atClock = nil
		go func() { written <- f.Put(key(-1), make([]byte, 8<<10)) }()
		eventually(t, "the Put returns", func() bool { return len(written) == 1 })
	}
	require.NoError(t, f.store().Reaper.ReapAll(ctx))
	require.Len(t, written, 1)
	require.NoError(t, <-written)
	stalls, _ := f.store().Throttle.Stalls()
	require.Positive(t, stalls, "the pacer was not engaged")
	require.EqualValues(t, 1, f.Len())
}

func TestDamagedZoneDoesNotStopTheReapingOfOthers(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, ManualCompaction: true}, noBackground, realSizes)
	f.damaged = true
	require.NoError(t, errors.Join(f.PutWithTTL(key(0), nil, time.Minute), f.Put(key(1), make([]byte, 9<<20)), f.PutWithTTL(key(2), nil, time.Minute)))
	p, err := f.Locate(key(0))
	require.NoError(t, errors.Join(err, f.Close()))
	(&specimen{fixture: f, files: folderFiles(t, f.dir)}).flipAt(p, 12)
	f.open()
	f.advance(time.Hour)
	require.ErrorIs(t, f.store().Reaper.ReapAll(ctx), ErrCorrupt)
	require.EqualValues(t, 2, f.Len())
}
