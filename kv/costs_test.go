package kv

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/steps"
)

// A costCase prepares a store of n keys, and returns work that should take about n steps. With
// reverse it goes the other way.
type costCase func(t *testing.T, f *fixture, n int, reverse bool) (work func())

// Ten times the work may take some more than ten times the steps, for its searches.
func TestCostGrowsNoFasterThanTheWork(t *testing.T) {
	const small, large, allowed = 200, 2000, 22
	for name, prepare := range map[string]costCase{
		"drain beside an old snapshot":        drainBesideASnapshot,
		"empty ranges after deletes":          emptyRangesAfterDeletes,
		"seeks in a snapshot beside inserts":  seeksBesideInserts,
		"one key in many snapshots":           oneKeyInManySnapshots,
		"many keys in many snapshots":         manyKeysInManySnapshots,
		"snapshots beside retired segments":   snapshotsBesideRetiredSegments,
		"drain by ranges in a transaction":    inTransaction(takeByRange),
		"drain by cursors in a transaction":   inTransaction(takeByCursor),
		"drain by DeleteRange":                inTransaction(takeByDeleteRange),
		"put and take in a transaction":       inTransaction(putAndTake),
		"range over what DeleteRange emptied": inTransaction(rangeOverDeletedSpan),
		"scattered deletes in a transaction":  inTransaction(deleteScattered),
	} {
		for _, reverse := range []bool{false, true} {
			cost := func(n int) (sum int64) {
				for range 3 { // since the depth of a search in keyspan.Map is a matter of chance
					f := newFixture(t, ordered, noBackground)
					f.fill(0, n, 0)
					sum += steps.During(prepare(t, f, n, reverse))
					require.NoError(t, f.Close())
				}
				return sum
			}
			few, many := cost(small), cost(large)
			require.Positive(t, many, name)
			require.LessOrEqual(t, many, allowed*few, "%s, reverse=%t: %d steps, then %d", name, reverse, few, many)
		}
	}
}

func takeSnapshot(t *testing.T, f *fixture) *Snapshot {
	s, err := f.Snapshot()
	require.NoError(t, err)
	return s
}

// firstKey returns nil for an empty span.
func firstKey(t *testing.T, r Reader, span Span) []byte {
	for key, err := range r.RangeKeys(span) {
		require.NoError(t, err)
		return slices.Clone(key)
	}
	return nil
}

func closeAll(t *testing.T, f *fixture, snapshots []*Snapshot, reverse bool) {
	if reverse {
		slices.Reverse(snapshots)
	}
	for _, s := range snapshots {
		require.NoError(t, s.Close())
	}
	require.Zero(t, f.Stats().PinnedRecords)
}

func drainBesideASnapshot(t *testing.T, f *fixture, n int, reverse bool) func() {
	old := takeSnapshot(t, f)
	return func() {
		for range n {
			s := takeSnapshot(t, f)
			require.NoError(t, f.Put([]byte("l"), nil)) // so that the snapshot is not of the present
			require.NoError(t, errors.Join(f.Delete(firstKey(t, s, Span{To: []byte("l"), Reverse: reverse})), s.Close()))
		}
		require.Len(t, rangeKeys(t, old, Span{Reverse: reverse}), n)
	}
}

func emptyRangesAfterDeletes(t *testing.T, f *fixture, n int, reverse bool) func() {
	older := takeSnapshot(t, f)
	require.NoError(t, f.DeleteRange(Span{}))
	newer := takeSnapshot(t, f)
	require.NoError(t, f.Put(nil, nil))
	return func() {
		for range n {
			require.Nil(t, firstKey(t, newer, Span{From: key(0), Reverse: reverse}))
		}
		require.NoError(t, older.Close())
		require.Zero(t, f.Stats().PinnedRecords, "only the older snapshot had them")
	}
}

// Each turn inserts keys at both ends of a stretch that the snapshot has to cross.
func seeksBesideInserts(t *testing.T, f *fixture, n int, reverse bool) func() {
	require.NoError(t, f.Put([]byte("n"), nil))
	old := takeSnapshot(t, f)
	span, want := Span{From: []byte("l")}, []byte("n")
	if reverse {
		span, want = Span{To: []byte("n"), Reverse: true}, key(n-1)
	}
	return func() {
		for i := range n {
			require.NoError(t, errors.Join(f.Put(fmt.Appendf(nil, "l%04d", n-i), nil), f.Put(fmt.Appendf(nil, "m%04d", i), nil)))
			require.Equal(t, want, firstKey(t, old, span))
		}
		require.Len(t, rangeKeys(t, old, Span{Reverse: reverse}), n+1)
	}
}

func oneKeyInManySnapshots(t *testing.T, f *fixture, n int, reverse bool) func() {
	return func() {
		snapshots := make([]*Snapshot, n)
		for i := range snapshots {
			require.NoError(t, errors.Join(f.Delete(key(0)), f.Put(key(0), digits(i))))
			snapshots[i] = takeSnapshot(t, f)
		}
		for i, s := range snapshots {
			require.Equal(t, i, number(s.Get, 0))
		}
		closeAll(t, f, snapshots, reverse)
	}
}

func manyKeysInManySnapshots(t *testing.T, f *fixture, n int, reverse bool) func() {
	return func() {
		snapshots := make([]*Snapshot, n)
		for i := range snapshots {
			snapshots[i] = takeSnapshot(t, f)
		}
		require.NoError(t, f.DeleteRange(Span{}))
		closeAll(t, f, snapshots, reverse)
	}
}

func snapshotsBesideRetiredSegments(t *testing.T, f *fixture, n int, reverse bool) func() {
	snapshots := make([]*Snapshot, n)
	for i := range snapshots {
		if i == n/2 {
			require.NoError(t, errors.Join(f.DeleteRange(Span{From: key(10)}), f.Compact(ctx)))
		}
		snapshots[i] = takeSnapshot(t, f)
	}
	require.NoError(t, errors.Join(f.DeleteRange(Span{}), f.Compact(ctx)))
	require.Positive(t, f.Stats().PinnedBytes)
	return func() {
		closeAll(t, f, snapshots, reverse)
		require.Zero(t, f.Stats().PinnedBytes)
	}
}

// inTransaction makes n turns in one transaction, whose commit counts too.
func inTransaction(turn func(t *testing.T, tx *Tx, i int, span Span) error) costCase {
	return func(t *testing.T, f *fixture, n int, reverse bool) func() {
		return func() {
			tx, err := f.Begin()
			require.NoError(t, err)
			for i := range n {
				if reverse {
					i = n - 1 - i
				}
				require.NoError(t, turn(t, tx, i, Span{To: []byte("l"), Reverse: reverse}))
			}
			require.NoError(t, errors.Join(f.Put([]byte("z"), nil), tx.Commit()))
		}
	}
}

func takeByRange(t *testing.T, tx *Tx, i int, span Span) error {
	for e, err := range tx.Range(span) {
		require.Equal(t, key(i), e.Key, err)
		return tx.Delete(e.Key)
	}
	return ErrNotFound
}

func takeByCursor(t *testing.T, tx *Tx, i int, span Span) error {
	c, err := tx.Cursor(span)
	require.NoError(t, err)
	defer c.Close()
	require.True(t, span.Reverse && c.Last() || c.First())
	require.Equal(t, key(i), c.Key())
	return tx.Delete(c.Key())
}

func takeByDeleteRange(t *testing.T, tx *Tx, i int, span Span) error {
	for found, err := range tx.RangeKeys(span) {
		require.Equal(t, key(i), found, err)
		return tx.DeleteRange(Prefix(found))
	}
	return ErrNotFound
}

func putAndTake(t *testing.T, tx *Tx, i int, span Span) error {
	own := append([]byte("m"), key(i)...)
	require.NoError(t, tx.Put(own, nil))
	require.Equal(t, own, firstKey(t, tx, Span{From: []byte("m"), To: []byte("n"), Reverse: span.Reverse}))
	return tx.Delete(own)
}

func rangeOverDeletedSpan(t *testing.T, tx *Tx, i int, span Span) error {
	require.NoError(t, errors.Join(tx.Put(key(i), nil), tx.DeleteRange(span)))
	require.Nil(t, firstKey(t, tx, span))
	return nil
}

func deleteScattered(t *testing.T, tx *Tx, i int, span Span) error {
	if i%2 == 0 {
		return tx.DeleteRange(Prefix(key(i)))
	}
	require.NotNil(t, firstKey(t, tx, span))
	return nil
}

func TestHasAndInfoInATransactionKeepNoValue(t *testing.T) {
	const size = 8 << 20
	f := newFixture(t, ordered, noBackground, realSizes)
	require.NoError(t, f.Put(key(0), make([]byte, size)))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	require.NoError(t, f.Update(func(tx *Tx) error {
		has, hasErr := tx.Has(key(0))
		info, infoErr := tx.Info(key(0))
		c, err := tx.Cursor(Span{})
		require.NoError(t, errors.Join(hasErr, infoErr, err))
		require.True(t, has && info.ValueSize == size && c.First())
		return tx.Put(key(1), nil)
	}))
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(size/8))
}
