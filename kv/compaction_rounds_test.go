package kv

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
)

// besideStillKeys returns a store whose first keys hardly change, though each of their
// segments has a dead record.
func besideStillKeys(t *testing.T, keys int) *fixture {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, keys, 0)
	for i := 0; i < keys; i += 100 {
		f.fill(i, i+1, 0)
	}
	return f
}

func requireRebuildAgrees(t *testing.T, f *fixture) {
	want := contents(t, f)
	f.check()
	require.NoError(t, f.Close())
	removeIndex(t, f.dir)
	f.open()
	require.Equal(t, want, contents(t, f))
}

func TestStillKeysAreNotCopiedForTheSakeOfOthers(t *testing.T) {
	const still = 10_000
	for name, write := range map[string]func(f *fixture, n int) error{
		"hot keys": func(f *fixture, n int) error { return f.Put(key(still+n%50), value(n, 0)) },
		"a queue": func(f *fixture, n int) error {
			return errors.Join(f.Put(key(still+n+50), value(n, 0)), f.Delete(key(still+n)))
		},
		"brief keys": func(f *fixture, n int) error {
			f.advance(time.Millisecond)
			return f.PutWithTTL(key(still+n), make([]byte, 300), 100*time.Millisecond)
		},
	} {
		f := besideStillKeys(t, still)
		before := f.Stats()
		for n := range 30_000 {
			if require.NoError(t, write(f, n)); n%500 == 0 {
				require.NoError(t, compactByHand(f.store()))
			}
		}
		after := f.Stats()
		require.Less(t, after.CleaningBytes, (after.WriterBytes-before.WriterBytes)/5, name)
		require.Less(t, after.DeadBytes, after.LiveBytes/2, name)
		require.Zero(t, after.Checkpoints, "%s: cleaning needs none", name)
		requireRebuildAgrees(t, f)
	}
}

func TestDeletesAreCarriedOnlyWhileTheyHideSomething(t *testing.T) {
	const keys = 20_000
	f := besideStillKeys(t, keys)
	var most int64
	for n := range keys / 5 { // too few of any one segment to make it worth cleaning
		require.NoError(t, errors.Join(f.Delete(key(5*n)), f.Put(key(-1), make([]byte, 1000))))
		if n%50 == 0 {
			require.NoError(t, compactByHand(f.store()))
			most = max(most, retainedBytes(f.store()))
		}
		if n == 500 {
			require.Positive(t, retainedBytes(f.store()))
			requireRebuildAgrees(t, f)
		}
	}
	require.Less(t, most, f.Stats().LiveBytes/10)
	requireRebuildAgrees(t, f)
}

func TestCompactRewritesOnlyTheSegmentsWithDeadRecords(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 20_000, 0)
	require.NoError(t, errors.Join(f.Delete(key(9000)), f.Compact(ctx)))
	stats := f.Stats()
	require.Zero(t, stats.DeadBytes)
	require.Less(t, stats.CleaningBytes, stats.LiveBytes/4)
	require.NoError(t, f.Close())
	for name, data := range folderFiles(t, f.dir) {
		require.NotContains(t, string(data), string(key(9000)), name)
	}
}

func TestStoreOpenedForOneWriteAtATimeStaysBounded(t *testing.T) {
	// The jobs never get their turn, as in a process that ends at once.
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	random := rand.New(rand.NewPCG(*modelSeed, 0))
	for n := range 300 {
		withJobsByHand(f.store())
		require.NoError(t, f.Put(key(random.IntN(40)), make([]byte, 6000)))
		f.reopen()
		stats := f.Stats()
		require.Less(t, stats.DeadBytes, max(stats.LiveBytes*2/3, 2*f.env.MinGarbage), "write %d, seed %d", n, *modelSeed)
	}
}

func TestTotalsOutliveTheProcessAndReachAReader(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 1000, 0)
	f.fill(100, 900, 1)
	written := f.Stats().LiveBytes + f.Stats().DeadBytes
	require.NoError(t, f.Compact(ctx))
	before := f.Stats()
	f.reopen()
	for _, stats := range []Stats{before, f.Stats(), f.reader().Stats()} {
		require.Equal(t, written, stats.WriterBytes)
		require.Equal(t, before.CleaningBytes, stats.CleaningBytes)
		require.Positive(t, stats.CleaningBytes)
		require.GreaterOrEqual(t, stats.CheckpointBytes, stats.IndexBytes)
	}
}

// Some of these views are opened between two swaps of one round.
func TestViewsOpenedDuringRoundsSeeEachKeyOnce(t *testing.T) {
	const keys = 5000
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, func(env *engine.Env) { env.MinSegment = 256 << 10 })
	f.fill(0, keys, 0)
	var views []*Snapshot
	var done atomic.Bool
	inParallel(t, 2, func(worker int) (err error) {
		for worker == 0 && !done.Load() && err == nil {
			f.fill(0, 1, 0)
			f.fill(keys/2, keys/2+1, 0)
			err = f.Compact(ctx)
		}
		defer done.Store(true)
		for last := f.store().State.Unindexed(); worker == 1 && len(views) < 12 && !done.Load() && err == nil; {
			if now := f.store().State.Unindexed(); now != last && now.Start < now.End {
				var view *Snapshot
				view, err = f.Snapshot()
				views, last = append(views, view), now
			}
		}
		return err
	})
	for _, view := range views {
		require.Equal(t, filled(0, keys, 0), contents(t, view))
	}
	require.LessOrEqual(t, f.Stats().PinnedRecords, keys*(f.Stats().Compactions+1), "views share what they remember")
	for _, view := range views {
		require.NoError(t, view.Close())
	}
}

func TestSnapshotsShareTheMemoryOfAMove(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 200, 0)
	f.fill(0, 1, 0)
	for range 10 {
		_, err := f.Snapshot()
		require.NoError(t, err)
	}
	require.NoError(t, f.Compact(ctx))
	require.EqualValues(t, 200, f.Stats().PinnedRecords)
}

// A repair must give what Open gives, wherever a crash has stopped a round.
func TestCrashInARoundLeavesAStoreThatRepairs(t *testing.T) {
	t.Parallel()
	w, x, repaired := holesWorkload.inMode(SyncAlways), newCrashExplorer(*crashSeed), 0
	inRounds := func(step simStep) float64 {
		if step.name == cleanStep.name || step.name == compactStep.name {
			return max(x.share, 0.2)
		}
		return 0
	}
	require.NoError(t, x.run(w.start(*crashSeed), w.steps, inRounds, func(p *simProcess) error {
		repaired++
		return p.repairsWhole()
	}), "-crash.seed=%d", *crashSeed)
	require.Positive(t, repaired)
}

func (p *simProcess) repairsWhole() error {
	const mended = "/srv/mended"
	report, err := repairInto(ctx, simPath, mended, p.env())
	if err != nil {
		return err
	} else if report.Lost+report.MaybeStale > 0 {
		return fmt.Errorf("the repair reports %+v", report)
	}
	db, err := open(mended, &Options{ReadOnly: true}, p.env())
	if err != nil {
		return err
	}
	return errors.Join(holdsState(db, p.visible(p.current())), db.Close())
}

func TestLogWithHolesRepairsWithoutItsManifest(t *testing.T) {
	w := holesWorkload.inMode(SyncAlways)
	p := w.start(*crashSeed)
	defer p.abandon()
	for _, step := range w.steps[:slices.IndexFunc(w.steps, func(s simStep) bool { return s.name == viewsStep.name })] {
		require.NoError(t, step.take(p))
	}
	next := p.crashed(false, 1)
	require.NoError(t, vfs.Dir{FS: next.disk, Path: simPath}.Remove("MANIFEST"))
	require.NoError(t, next.repairsWhole())
	require.Contains(t, slices.Collect(maps.Keys(p.current())), string(simKey(1)), "the key that was put after its delete")
}

func TestCloseHoldsBackSpaceForWhatWasLastWritten(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, realSizes)
	require.NoError(t, errors.Join(f.Put(key(0), make([]byte, 1<<20)), f.Close()))
	require.Greater(t, folderSize(f.dir)-sizeBesideReserve(t, f.dir), f.env.MinSegment)
}

func TestCloseCompactsInProportionToWhatWasDeleted(t *testing.T) {
	const keys = 400
	f := newFixture(t, Options{Sync: SyncNever})
	for i := range keys {
		require.NoError(t, f.Put(key(i), make([]byte, 10<<10)))
	}
	f.env.Background = false
	f.reopen()
	f.store().Env.Background = true // as if its jobs had had no time to run
	require.NoError(t, f.store().Wire())
	for i := range keys {
		if i%10 != 0 {
			require.NoError(t, f.Delete(key(i)))
		}
	}
	require.NoError(t, f.Close())
	require.Less(t, f.Stats().DeadBytes, f.Stats().LiveBytes)
}
