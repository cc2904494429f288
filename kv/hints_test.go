package kv

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

func (f *fixture) trustedHints() (trusted int) {
	c := f.catalog()
	require.NoError(f.t, c.Tree.Visit(keyspan.Span{}, func(_ []byte, hint uint64) bool {
		if c.Trusts(wal.Position(hint)) {
			trusted++
		}
		return true
	}))
	return trusted
}

func TestRangesThatMeetStaleHintsHaveThemRefreshed(t *testing.T) {
	const keys = 2000
	f := newFixture(t, ordered, noBackground)
	f.scatter(keys, 0)
	require.Equal(t, keys, f.trustedHints())
	f.scatter(keys/2, 0)
	require.InDelta(t, keys/2, f.trustedHints(), keys/20)
	for ranges := 1; ranges <= 3; ranges++ {
		require.Less(t, f.trustedHints(), keys, "too few lookups to pay for a refresh")
		require.NoError(t, firstError(f, Span{To: key(keys * 2 / 5)}))
		f.store().Background.MaintainCheckpoints()
	}
	require.Equal(t, keys, f.trustedHints())
	f.reopen()
	require.Equal(t, keys, f.trustedHints())
}

// Three or four of these records begin within the bytes of one dead bit.
func TestAStaleHintNeverGivesAnOldValue(t *testing.T) {
	for _, function := range []hashing.Function{hashing.Universal, hashing.Sum} {
		t.Log("seed", *modelSeed)
		random := rand.New(rand.NewPCG(*modelSeed, 0))
		f := newFixture(t, Options{Sync: SyncNever, Ordered: true, Hash: function}, noBackground, func(env *engine.Env) { env.ObserveBytes = 100 })
		want, version := map[string]string{}, 0
		write := func() {
			for range 1 + random.IntN(20) {
				k := fmt.Sprint(random.IntN(300))
				version++
				want[k] = fmt.Sprint(version)
				require.NoError(t, f.Put([]byte(k), []byte(want[k])))
				if version%7 == 0 {
					delete(want, k)
					require.NoError(t, f.Delete([]byte(k)))
				}
			}
		}
		refreshBesideWrites := func() {
			f.catalog().Hints.NoteMisses(math.MaxInt32)
			require.NoError(t, f.store().Checkpoints.Run(meddler{ctx, write}, checkpoint.Journalled))
		}
		compact := func() { require.NoError(t, f.Compact(ctx)) }
		for range 30 {
			write()
			reader, old := f.reader(), maps.Clone(want)
			snapshot, err := f.Snapshot()
			require.NoError(t, err)
			for range 3 {
				[]func(){write, write, refreshBesideWrites, f.merge, compact}[random.IntN(5)]()
				require.NoError(t, reader.Refresh())
				requireRange(t, f, want, Span{})
				requireRange(t, reader, want, Span{})
				requireRange(t, snapshot, old, Span{Reverse: true})
			}
			killed := folderFiles(t, f.dir)
			require.NoError(t, errors.Join(snapshot.Close(), reader.Close(), f.Close()))
			writeFolder(t, f.dir, killed)
			f.open()
			requireRange(t, f, want, Span{})
		}
	}
}

func TestCheckFindsAHintThatWouldGiveAnOldValue(t *testing.T) {
	f := newFixture(t, ordered, noBackground)
	f.fill(0, 100, 0)
	old, err := f.Locate(key(5))
	require.NoError(t, err)
	f.fill(5, 6, 1)
	f.catalog().Hints.NoteMisses(math.MaxInt32)
	f.merge()
	f.catalog().Tree.Insert(key(5), uint64(old.Offset))
	f.merge()
	f.damaged = true
	_, err = check(ctx, f.dir, f.env)
	require.ErrorContains(t, err, "the tree trusts the hint")
}
