package kv

import (
	"errors"
	"fmt"
	"maps"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// allocatedBy counts the bytes that do takes from the heap. The test must not be parallel.
func allocatedBy(do func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestDeleteRangeTakesNoMemoryForEachKey(t *testing.T) {
	const keys = 100_000
	f := newFixture(t, Options{Ordered: true, Sync: SyncNever}, noBackground, realSizes)
	f.fill(0, keys, 0)
	require.NoError(t, f.Sync())
	require.Less(t, allocatedBy(func() { require.NoError(t, f.DeleteRange(Span{From: key(1)})) }), 32*keys)
	require.Equal(t, filled(0, 1, 0), contents(t, f))
}

// requireWholeMeanwhile reads a store of so many keys while change deletes all but the first, and
// gives that one a new value.
func requireWholeMeanwhile(t *testing.T, db *DB, keys int, change func() error) {
	probes := [][]byte{key(0), key(1), key(keys / 2), key(keys - 1)}
	look := func() error {
		var values []string
		err := db.GetMany(probes, func(_ int, value []byte) error {
			values = append(values, string(value))
			return nil
		})
		if err != nil {
			return err
		} else if changed := values[0] == "new"; changed && len(values) != 1 || !changed && len(values) != len(probes) {
			return fmt.Errorf("half of the commit: %q", values)
		} else if n := db.Len(); n != 1 && n != int64(keys) {
			return fmt.Errorf("%d keys", n)
		}
		for second, err := range db.RangeKeys(Span{From: key(1)}) {
			if err == nil && string(second) != string(key(1)) {
				err = fmt.Errorf("a range begins at %s", second)
			}
			return err
		}
		return nil
	}
	var over atomic.Bool
	inParallel(t, 2, func(worker int) (err error) {
		if worker == 0 {
			defer over.Store(true)
			return change()
		}
		for err == nil && !over.Load() {
			err = look()
		}
		return err
	})
	require.Equal(t, map[string]string{string(key(0)): "new"}, contents(t, db))
}

func TestLongDeleteRangeIsAtomic(t *testing.T) {
	const keys = 20_000
	f := newFixture(t, Options{Ordered: true}, noBackground, realSizes)
	var b Batch
	b.Put(key(0), make([]byte, 4<<20)) // so that the reader can afford to follow
	require.NoError(t, f.Apply(&b))
	f.fill(0, keys, 0)
	reader := f.reader()
	opened := reader.current.Load()

	b.Reset()
	b.DeleteRange(Span{})
	b.Put(key(0), []byte("new"))
	requireWholeMeanwhile(t, f.DB, keys, func() error { return f.Apply(&b) })
	requireWholeMeanwhile(t, reader, keys, reader.Refresh)
	require.Same(t, opened, reader.current.Load(), "the reader opened the store anew")
}

func TestRefreshFollowsLongCommits(t *testing.T) {
	const keys, long = 140_000, 16_400
	f := newFixture(t, Options{Ordered: true, Sync: SyncNever}, noBackground, realSizes)
	f.fill(0, keys, 0)
	want := filled(0, keys, 0)
	reader := f.reader()
	opened := reader.current.Load()
	snapshot, err := reader.Snapshot()
	require.NoError(t, err)
	defer snapshot.Close()
	before := maps.Clone(want)

	var b Batch
	put := func(i int) { b.Put(key(i), []byte("new")); want[string(key(i))] = "new" }
	remove := func(i int) { b.Delete(key(i)); delete(want, string(key(i))) }
	for i := range long {
		put(i)
	}
	require.NoError(t, errors.Join(f.Apply(&b), f.Put(key(0), []byte("new"))))
	// Sorted tombstones that spare some keys and name absent ones, and then writes of their keys.
	b.Reset()
	for i := keys - 3000; i < keys+10; i++ {
		if i%7 != 0 {
			remove(i)
		}
	}
	remove(5)
	put(keys - 2)
	remove(keys - 3)
	require.NoError(t, f.Apply(&b))

	require.NoError(t, reader.Refresh())
	require.Same(t, opened, reader.current.Load(), "the reader opened the store anew")
	require.EqualValues(t, len(want), reader.Len())
	require.True(t, maps.Equal(want, contents(t, reader)))
	require.True(t, maps.Equal(before, contents(t, snapshot)))
}
