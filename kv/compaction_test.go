package kv

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scatterkv/scatter/internal/index/hash"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

func TestOverwritingKeepsTheFolderWithinThreeTimesThePayload(t *testing.T) {
	// The short form is the long one at a twentieth of every size.
	keys, scale := 50_000, func(env *engine.Env) {
		env.MinSegment, env.MinChanges, env.MinGarbage = env.MinSegment/20, env.MinChanges/20, env.MinGarbage/20
	}
	if *soak {
		keys, scale = 1_000_000, func(env *engine.Env) { *env = engine.RealEnv() }
	} else if testing.Short() {
		t.Skip("writes a million records")
	}
	for _, order := range []string{"in turn", "at random", "hot tenth"} {
		f := newFixture(t, Options{Sync: SyncNever}, realSizes, scale)
		var peak int64
		var done atomic.Bool
		inParallel(t, 2, func(worker int) (err error) {
			for worker == 0 && !done.Load() {
				peak = max(peak, folderSize(f.dir))
				time.Sleep(time.Millisecond)
			}
			defer done.Store(true)
			var b Batch
			random, k, v := rand.New(rand.NewPCG(*modelSeed, 0)), make([]byte, 16), make([]byte, 100)
			for n := 0; worker == 1 && n < 21*keys && err == nil; n++ {
				i := n % keys
				if n >= keys && order == "at random" {
					i = random.IntN(keys)
				} else if n >= keys && order == "hot tenth" {
					i = keys - 1 - random.IntN(keys/10)
				}
				k[0], k[1], k[2] = byte(i), byte(i>>8), byte(i>>16)
				if b.Put(k, v); b.Len() == 100 {
					err = f.Apply(&b)
					b.Reset()
				}
			}
			return err
		})
		ratio := float64(peak) / float64(keys*116)
		t.Logf("%s: the folder peaked at %.2f times the payload; %d stalls", order, ratio, f.Stats().WriteStalls)
		require.LessOrEqual(t, ratio, 3.0, order)
		require.EqualValues(t, keys, f.Len())
		require.NoError(t, f.Close())
	}
}

func TestCompactShrinksLogAndIndex(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, ManualCompaction: true}, realSizes)
	f.fill(0, 50_000, 0)
	f.reopen()
	before := f.Stats()
	for i := 500; i < 50_000; i++ {
		require.NoError(t, f.Delete(key(i)))
	}
	require.NoError(t, f.Compact(ctx))
	after := f.Stats()
	require.Zero(t, after.DeadBytes)
	require.Less(t, after.LiveBytes, before.LiveBytes/100)
	require.EqualValues(t, 3*hash.PageSize, f.Stats().IndexBytes, "the fewest pages that hold 500 keys")
	require.NoError(t, f.Close())
	require.Less(t, sizeBesideReserve(t, f.dir), before.DiskBytes/90)

	removeIndex(t, f.dir)
	f.open()
	require.Equal(t, filled(0, 500, 0), contents(t, f))
}

func TestCyclesDoNotPileUpFiles(t *testing.T) {
	f := newFixture(t, Options{}, realSizes)
	for i := range 1000 {
		require.NoError(t, f.Put(key(i), value(i, 0)))
		f.reopen()
	}
	require.Len(t, folderFiles(t, f.dir), 9)
	require.Equal(t, filled(0, 1000, 0), contents(t, f))
}

func TestShortSegmentsOfCrashesAreMerged(t *testing.T) {
	f := newFixture(t, Options{ManualCompaction: true}) // or how many are left depends on when the cleaner looks
	for i := range 200 {
		require.NoError(t, f.Put(key(i), value(i, 0)))
		require.NoError(t, f.store().Writer.Inspect(func(*catalog.Catalog) error { return f.store().State.Log().Roll() }))
	}
	require.Greater(t, int(f.Stats().Segments), 200)
	f.options.ManualCompaction = false
	f.reopen()
	eventually(t, "a merge", func() bool { return f.Stats().Segments < 10 })
	require.Equal(t, filled(0, 200, 0), contents(t, f))
}

func TestNewestStateWinsAgainstCompaction(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	const keys, versions = 600, 20
	var done atomic.Bool
	inParallel(t, 2, func(worker int) (err error) {
		for worker == 0 && !done.Load() && err == nil {
			err = f.Compact(ctx)
		}
		defer done.Store(true)
		for n := 0; worker == 1 && n < keys*versions && err == nil; n++ {
			if i, version := n%keys, n/keys; i >= keys/2 && version%2 == 1 {
				err = f.Delete(key(i))
			} else {
				err = f.Put(key(i), value(i, version))
			}
		}
		return err
	})
	require.Equal(t, filled(0, keys/2, versions-1), contents(t, f))
	require.NoError(t, f.Close())
	removeIndex(t, f.dir)
	f.open()
	require.Equal(t, filled(0, keys/2, versions-1), contents(t, f))
}

func TestCompactStopsWithItsContext(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, ManualCompaction: true})
	f.fill(0, 2000, 0)
	f.fill(0, 2000, 1)
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, f.Compact(cancelled), context.Canceled)
	require.Positive(t, f.Stats().DeadBytes)
	require.Equal(t, filled(0, 2000, 1), contents(t, f))
}

func TestWritersGoOnWhenCompactionCannot(t *testing.T) {
	s := newSpecimen(t, 200)
	s.flipAt(s.place(150), 12)
	s.env.Background = true
	s.open()
	s.fill(100, 150, 0)
	s.fill(151, 200, 0)
	large := bytes.Repeat([]byte{'x'}, 10_000)
	for range 200 {
		require.NoError(t, s.Put(key(-1), large))
	}
	eventually(t, "the report", func() bool { return s.Stats().BackgroundError != "" })
	require.Contains(t, s.Stats().BackgroundError, "compaction: data is damaged")
	require.True(t, errors.Is(s.Compact(ctx), ErrCorrupt))
}
