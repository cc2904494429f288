package kv

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
)

var ordered = Options{Sync: SyncNever, Ordered: true}

type ranger interface {
	Range(Span) iter.Seq2[Entry, error]
	RangeKeys(Span) iter.Seq2[[]byte, error]
}

func inSpan(span Span, key string) bool {
	return key >= string(span.From) && (span.To == nil || key < string(span.To))
}

func rangeKeys(t require.TestingT, source ranger, span Span) (keys []string) {
	for key, err := range source.RangeKeys(span) {
		require.NoError(t, err)
		keys = append(keys, string(key))
	}
	return keys
}

// requireRange compares both kinds of range with a sorted map.
func requireRange(t require.TestingT, source ranger, all map[string]string, span Span) {
	want := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(key string) bool { return !inSpan(span, key) })
	if span.Reverse {
		slices.Reverse(want)
	}
	var got []string
	for e, err := range source.Range(span) {
		if got = append(got, string(e.Key)); err != nil || all[string(e.Key)] != string(e.Value) {
			require.Failf(t, "wrong entry", "%q = %q, %v", e.Key, e.Value, err)
		}
	}
	for _, got := range [][]string{got, rangeKeys(t, source, span)} {
		if !slices.Equal(want, got) {
			require.Equal(t, want, got, "%+v", span)
		}
	}
}

func firstError(source ranger, span Span) error {
	for _, err := range source.Range(span) {
		if err != nil {
			return err
		}
	}
	return nil
}

func TestSpansAtTheEdges(t *testing.T) {
	f, all := newFixture(t, ordered), map[string]string{}
	bounds := [][]byte{nil}
	for _, key := range []string{"", "\x00", "a", "a\x00", "a\xff", "a\xff\xff", "b", "\xff", "\xff\xff", strings.Repeat("z", MaxKeySize)} {
		require.NoError(t, f.Put([]byte(key), []byte("="+key)))
		all[key], bounds = "="+key, append(bounds, []byte(key))
	}
	bounds = append(bounds, bytes.Repeat([]byte("z"), 2*MaxKeySize))
	for _, from := range bounds {
		for _, to := range bounds {
			requireRange(t, f, all, Span{From: from, To: to})
			requireRange(t, f, all, Span{From: from, To: to, Reverse: true})
		}
		want := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(key string) bool { return !strings.HasPrefix(key, string(from)) })
		require.ElementsMatch(t, want, rangeKeys(t, f, Prefix(from)), "%.9q", from)
	}
}

func TestRangeIsOfOneMomentWhateverItsLoopDoes(t *testing.T) {
	const n = 3000
	for _, reverse := range []bool{false, true} {
		f := newFixture(t, ordered)
		f.fill(0, n, 0)
		seen := 0
		for e, err := range f.Range(Span{Reverse: reverse}) {
			require.NoError(t, err)
			switch seen {
			case 1:
				f.fill(n/3, 2*n, 1)
			case 100:
				require.NoError(t, f.DeleteRange(Span{From: key(n / 4), To: key(n - 500)}))
			case 700:
				require.NoError(t, f.Compact(ctx))
				require.NoError(t, f.store().Rebuilder.RebuildIndex(ctx, 0, ErrCorrupt))
			case 1500:
				require.NoError(t, f.DeleteRange(Span{}))
				f.fill(0, 100, 2)
			}
			i := map[bool]int{false: seen, true: n - 1 - seen}[reverse]
			require.Equal(t, Entry{Key: key(i), Value: value(i, 0)}, e)
			seen++
		}
		require.Equal(t, n, seen)
		requireRange(t, f, filled(0, 100, 2), Span{})
	}
}

func TestRangeSkipsWhatHasExpiredByItsOwnClock(t *testing.T) {
	for name, remove := range map[string]func(*engine.Store) error{
		"reaped":  func(s *engine.Store) error { return s.Reaper.ReapAll(ctx) },
		"cleaned": func(s *engine.Store) error { _, err := s.ReclaimSpace(ctx); return err },
	} {
		f := newFixture(t, ordered, noBackground)
		for i := range 2000 {
			require.NoError(t, f.PutWithTTL(key(i), value(i, 0), time.Minute))
		}
		f.fill(2000, 2010, 0)
		before, err := f.Snapshot()
		require.NoError(t, err)
		f.advance(time.Minute)
		requireRange(t, f, filled(2000, 2010, 0), Span{})
		require.NoError(t, remove(f.store()))
		require.Equal(t, name == "cleaned", f.Stats().Compactions > 0)
		require.Less(t, f.Len(), int64(2000), name)
		require.EqualValues(t, f.Len(), treeLen(t, f.DB), name)
		requireRange(t, before, filled(0, 2010, 0), Span{Reverse: true})
		require.NoError(t, before.Close())
	}
}

func TestLeavingARangeFreesItsView(t *testing.T) {
	f := newFixture(t, ordered)
	f.fill(0, 100, 0)
	unused := f.Range(Span{})
	require.Zero(t, f.Stats().PinnedViews)
	for range unused {
		require.EqualValues(t, 1, f.Stats().PinnedViews)
		break
	}
	require.Panics(t, func() {
		for range unused {
			panic("in the loop")
		}
	})
	next, stop := iter.Pull2(f.RangeKeys(Span{Reverse: true}))
	last, _, _ := next()
	require.Equal(t, key(99), last)
	stop()
	require.Zero(t, f.Stats().PinnedViews)

	var err error
	for _, err = range unused {
		require.NoError(t, f.Close())
	}
	require.ErrorIs(t, err, ErrClosed)
}

func TestRangeKeepsItsOwnBounds(t *testing.T) {
	f := newFixture(t, ordered)
	f.fill(0, 100, 0)
	span := Span{From: key(10), To: key(90)}
	var b Batch
	b.DeleteRange(span)
	keys, count := f.RangeKeys(span), 0
	clear(span.From)
	clear(span.To)
	for key := range keys {
		count++
		clear(key)
	}
	require.Equal(t, 80, count)
	require.NoError(t, f.Apply(&b))
	require.EqualValues(t, 20, f.Len())
}

func TestRangeOfLargeValues(t *testing.T) {
	f, all := newFixture(t, ordered, realSizes), map[string]string{}
	for i := range 40 {
		all[string(key(i))] = strings.Repeat(fmt.Sprint(i%10), i%3*100_000)
		require.NoError(t, f.Put(key(i), []byte(all[string(key(i))])))
	}
	requireRange(t, f, all, Span{})
	requireRange(t, f, all, Span{Reverse: true})
}

func TestDeleteRangeTakesItsPlaceInABatch(t *testing.T) {
	f := newFixture(t, ordered)
	var b Batch
	b.Put(key(1), value(1, 0))
	b.Put(key(7), value(7, 0))
	b.DeleteRange(Span{To: key(5)})
	b.Put(key(2), value(2, 0))
	b.Put(key(4), value(4, 0))
	b.DeleteRange(Span{From: key(4), To: key(7), Reverse: true})
	b.DeleteRange(Span{From: key(9), To: key(0)})
	b.Put(key(6), value(6, 0))
	require.Equal(t, 8, b.Len())
	for range 2 {
		f.fill(0, 9, 0) // after the batch was made
		require.NoError(t, f.Apply(&b))
		require.Equal(t, []string{string(key(2)), string(key(6)), string(key(7)), string(key(8))}, rangeKeys(t, f, Span{}))
	}
	b.Reset()
	b.Put(key(1), nil)
	require.NoError(t, f.Apply(&b))
	require.EqualValues(t, 5, f.Len())
}

// Each batch replaces the keys of a span by its own, and leaves a receipt outside it.
func TestDeleteRangeSeesTheWritesThatShareItsSync(t *testing.T) {
	const workers, rounds = 8, 30
	f, span := newFixture(t, Options{Ordered: true}, func(env *engine.Env) { env.FS = engine.RealEnv().FS }), Prefix([]byte("key"))
	inParallel(t, workers, func(worker int) error {
		for i := worker * rounds; i < (worker+1)*rounds; i++ {
			var b Batch
			b.DeleteRange(span)
			b.Put(key(i), nil)
			b.Put(fmt.Append(nil, "receipt ", i), nil)
			if err := f.Apply(&b); err != nil {
				return err
			} else if keys := rangeKeys(t, f, span); len(keys) != 1 {
				return fmt.Errorf("the span has %q", keys)
			}
		}
		return nil
	})
	require.EqualValues(t, 1+workers*rounds, f.Len())
}

// A long snapshot must not make the store keep the keys that only later, closed ones saw.
func TestDeletedKeysAreKeptOnlyForViewsThatHadThem(t *testing.T) {
	f := newFixture(t, ordered, noBackground)
	f.fill(0, 50, 0)
	long, err := f.Snapshot()
	require.NoError(t, err)
	defer long.Close()
	f.fill(0, 50, 1)
	for round := 1; round <= 20; round++ {
		f.fill(50*round, 50*round+50, 0)
		for range f.Range(Span{}) {
			require.NoError(t, f.DeleteRange(Span{}))
			break
		}
	}
	requireRange(t, long, filled(0, 50, 0), Span{})
	require.Less(t, f.Stats().PinnedRecords, int64(400))
}

func TestDeleteRangePastTheLimitChangesNothing(t *testing.T) {
	f := newFixture(t, ordered, func(env *engine.Env) { env.MaxBatch = 100 * (16 + 32) })
	f.fill(0, 101, 0)
	require.ErrorIs(t, f.DeleteRange(Span{}), ErrTooLarge)
	require.EqualValues(t, 101, f.Len())
	require.NoError(t, f.DeleteRange(Span{From: key(1)}))
	require.EqualValues(t, 1, f.Len())
}

func TestAnOldSnapshotLeapsOverNoKeyOfItsOwn(t *testing.T) {
	const keys, seed = 3000, 1
	f, random := newFixture(t, ordered, noBackground), rand.New(rand.NewPCG(seed, 0))
	for range 40 {
		require.NoError(t, f.Put(key(random.IntN(keys)), nil))
	}
	old, want := takeSnapshot(t, f), contents(t, f)
	defer old.Close()
	for range 200 {
		from := random.IntN(keys)
		f.fill(from, min(keys, from+random.IntN(60)), 1)
		require.NoError(t, f.Delete(key(random.IntN(keys))))
		from = random.IntN(keys)
		requireRange(t, old, want, Span{From: key(from), To: key(from + random.IntN(keys/2)), Reverse: random.IntN(2) == 0})
	}
}
