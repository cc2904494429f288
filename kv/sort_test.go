package kv

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
)

// checkSortedLog relies on All, which goes in the order of the log.
func checkSortedLog(db *DB) error {
	var previous []byte
	for key, err := range db.Keys() {
		if err != nil {
			return err
		} else if bytes.Compare(previous, key) > 0 {
			return fmt.Errorf("the log has %q before %q", previous, key)
		}
		previous = append(previous[:0], key...)
	}
	return nil
}

// scatter puts key(i) = value(i, version) for i below so many, in a random order.
func (f *fixture) scatter(keys, version int) {
	f.t.Log("seed", *modelSeed)
	for _, i := range rand.New(rand.NewPCG(*modelSeed, uint64(version))).Perm(keys) {
		require.NoError(f.t, f.Put(key(i), value(i, version)))
	}
}

func TestCompactSortsTheLogOnce(t *testing.T) {
	for limit, passes := range map[int64]float64{256 << 20: 1, 128 << 10: 2} {
		f := newFixture(t, ordered, noBackground, func(env *engine.Env) { env.MemoryLimit = limit })
		f.scatter(10_000, 0)
		f.scatter(5000, 0)
		require.Error(t, checkSortedLog(f.DB))
		require.NoError(t, errors.Join(f.Compact(ctx), checkSortedLog(f.DB)))
		sorted := f.Stats()
		require.Zero(t, sorted.DeadBytes)
		require.InDelta(t, passes, float64(sorted.CleaningBytes)/float64(sorted.LiveBytes), 0.01, "copies of each record")
		requireRange(t, f, filled(0, 10_000, 0), Span{})

		f.reopen()
		require.NoError(t, f.Compact(ctx))
		require.Equal(t, sorted.CleaningBytes, f.Stats().CleaningBytes)
		require.Equal(t, sorted.CheckpointBytes, f.Stats().CheckpointBytes)
	}
}

func TestWritesDuringASortSurviveARebuild(t *testing.T) {
	for _, limit := range []int64{256 << 20, 64 << 10} {
		f := newFixture(t, ordered, noBackground, func(env *engine.Env) { env.MemoryLimit = limit })
		f.scatter(4000, 0)
		want, random := filled(0, 4000, 0), rand.New(rand.NewPCG(*modelSeed, 1))
		done := make(chan error)
		go func() { done <- f.Compact(ctx) }()
		for version, sorting := 1, true; sorting; version++ {
			i := random.IntN(4000)
			if version%3 == 0 {
				delete(want, string(key(i)))
				require.NoError(t, f.Delete(key(i)))
			} else {
				want[string(key(i))] = string(value(i, version))
				require.NoError(t, f.Put(key(i), value(i, version)))
			}
			select {
			case err := <-done:
				require.NoError(t, err)
				sorting = false
			default:
			}
		}
		requireRange(t, f, want, Span{})
		require.NoError(t, errors.Join(compactByHand(f.store()), f.Close()))
		removeIndex(t, f.dir)
		f.open()
		requireRange(t, f, want, Span{})
	}
}

func TestCompactWithoutRoomToSortStillCompacts(t *testing.T) {
	f, disk := onSimulatedDisk(t, ordered)
	f.scatter(10_000, 0)
	f.scatter(5000, 0)
	disk.Limit(f.Stats().LiveBytes, false)
	require.NoError(t, f.Compact(ctx))
	require.Zero(t, f.Stats().DeadBytes)
	require.Error(t, checkSortedLog(f.DB))
	requireRange(t, f, filled(0, 10_000, 0), Span{})
}
