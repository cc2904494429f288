package scatterraft

import (
	"errors"
	"iter"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func staleView(t *testing.T, n *Node) *View {
	t.Helper()
	view, err := n.StaleView()
	require.NoError(t, err)
	t.Cleanup(func() { _ = view.Close() })
	return view
}

func rangeKeys(t *testing.T, entries iter.Seq2[kv.Entry, error]) (keys []string) {
	t.Helper()
	for entry, err := range entries {
		require.NoError(t, err)
		keys = append(keys, string(entry.Key))
	}
	return keys
}

func collectKeys(t *testing.T, all iter.Seq2[[]byte, error]) (keys []string) {
	t.Helper()
	for key, err := range all {
		require.NoError(t, err)
		keys = append(keys, string(key))
	}
	return keys
}

func TestViewShowsEveryUserKeyAndNoneOfTheNodes(t *testing.T) {
	n := startAloneWith(t, t.TempDir(), Options{Ordered: true})
	keys := []string{
		"", "a", oldAppliedKey, highPrefix[1:], highPrefix, escapedPrefix, string(deadlineKey([]byte("a"))),
		progressKey, strings.Repeat("\xff", maxKeySize),
	}
	require.True(t, slices.IsSorted(keys))
	for _, key := range keys {
		require.NoError(t, n.PutWithTTL(background, []byte(key), []byte(key), time.Hour))
	}
	view := staleView(t, n)
	put(t, n, "later", "1")

	assert.ElementsMatch(t, keys, rangeKeys(t, view.All()))
	assert.ElementsMatch(t, keys, collectKeys(t, view.Keys()))
	var scanned []string
	require.NoError(t, view.Scan(func(key, value []byte) error {
		assert.Equal(t, string(key), string(value))
		scanned = append(scanned, string(key))
		return nil
	}))
	assert.ElementsMatch(t, keys, scanned)
	for i, key := range keys {
		assert.Equal(t, key, get(t, n, key))
		assert.Equal(t, keys[i:], rangeKeys(t, view.Range(kv.Span{From: []byte(key)})))
		before := collectKeys(t, view.RangeKeys(kv.Span{To: []byte(key), Reverse: true}))
		slices.Reverse(before)
		assert.True(t, slices.Equal(keys[:i], before), "before %q: %q", key, before)
	}
}

// A method that kv.Reader gains is promoted from the snapshot, and translates no keys.
func TestViewOverridesEveryMethodOfReader(t *testing.T) {
	overridden := []string{"All", "AppendValue", "Cursor", "Get", "GetMany", "Has", "Info", "Keys", "Range", "RangeKeys", "Scan", "TTL"}
	reader := reflect.TypeFor[kv.Reader]()
	assert.True(t, reflect.TypeFor[*View]().Implements(reader))
	for i := range reader.NumMethod() {
		if method := reader.Method(i); method.IsExported() {
			assert.Contains(t, overridden, method.Name)
		}
	}
}

func TestCursorOnAFollowerShowsOnlyKeysThatItCanShowRightly(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, "abc", steady)
	leader, almostHigh := net.node("a"), highPrefix[1:]
	put(t, leader, "a", "1")
	require.NoError(t, leader.PutWithTTL(background, []byte(almostHigh), []byte("2"), time.Hour))
	net.catchUp(leader)
	var reader kv.Reader = staleView(t, net.node("b"))

	cursor, err := reader.Cursor(kv.Span{})
	require.NoError(t, err)
	var pairs []string
	for cursor.Prev() {
		pairs = append(pairs, string(cursor.Key()), string(cursor.Value()))
	}
	assert.Equal(t, []string{almostHigh, "2", "a", "1"}, pairs)
	assert.False(t, cursor.Seek([]byte(highPrefix)))
	assert.False(t, cursor.Seek([]byte(progressKey)))
	require.NoError(t, cursor.Err())

	high := []byte(highPrefix + "m")
	put(t, leader, string(high), "3")
	net.catchUp(leader)
	reader = staleView(t, net.node("b"))
	for _, holding := range []kv.Span{{}, {Reverse: true}, {From: high}, kv.Prefix(high)} {
		_, err := reader.Cursor(holding)
		assert.ErrorIs(t, err, errors.ErrUnsupported, "%q", holding.From)
	}
	for _, beside := range []kv.Span{{To: []byte("b")}, {To: high}, {From: []byte(highPrefix + "n")}} {
		_, err := reader.Cursor(beside)
		assert.NoError(t, err, "%q to %q", beside.From, beside.To)
	}
}

func TestViewDescribesKeys(t *testing.T) {
	n := startAloneWith(t, t.TempDir(), Options{Ordered: true})
	put(t, n, "kept", "12")
	require.NoError(t, n.PutWithTTL(background, []byte("lease"), []byte("123"), time.Hour))
	view, expires := staleView(t, n), logClock(t, n).Add(time.Hour).Time()

	for key, want := range map[string]kv.KeyInfo{"kept": {ValueSize: 2}, "lease": {ValueSize: 3, Expires: expires}} {
		info, err := view.Info([]byte(key))
		require.NoError(t, err)
		assert.Equal(t, want, info)
		for entry, err := range view.Range(kv.Prefix([]byte(key))) {
			require.NoError(t, err)
			assert.Equal(t, want.Expires, entry.Expires)
		}
	}
	for key, want := range map[string]time.Duration{"kept": 0, "lease": time.Hour} {
		ttl, err := view.TTL([]byte(key))
		require.NoError(t, err)
		assert.Equal(t, want, ttl)
	}
	_, err := view.TTL([]byte("absent"))
	assert.ErrorIs(t, err, kv.ErrNotFound)
	for key, want := range map[string]bool{"kept": true, "absent": false} {
		has, err := view.Has([]byte(key))
		require.NoError(t, err)
		assert.Equal(t, want, has)
	}
	value, err := view.AppendValue([]byte("0"), []byte("kept"))
	require.NoError(t, err)
	assert.Equal(t, "012", string(value))
	found := map[int]string{}
	require.NoError(t, view.GetMany([][]byte{[]byte("lease"), nil, []byte("kept")}, func(i int, value []byte) error {
		found[i] = string(value)
		return nil
	}))
	assert.Equal(t, map[int]string{0: "123", 2: "12"}, found)
}

func TestRestoreEndsAViewButNotReading(t *testing.T) {
	n, _ := withSnapshot(t)
	view, backup := staleView(t, n), backupOf(t, n.storage.machine.state.db)
	put(t, n, "kept", "2")
	require.NoError(t, restoreThroughRaft(n, backup, len(backup)))
	_, err := view.Get([]byte("kept"))
	assert.ErrorIs(t, err, kv.ErrClosed)
	assert.Equal(t, "1", get(t, n, "kept"))
}

func TestOptionsHoldFromEachOpenAndThroughASnapshot(t *testing.T) {
	plain, _ := withSnapshot(t)
	backup := backupOf(t, plain.storage.machine.state.db)
	dir := t.TempDir()
	n := startAloneWith(t, dir, Options{Ordered: true, Compress: true, MemoryLimit: 16 << 20})
	require.NoError(t, restoreThroughRaft(n, backup, len(backup)))
	assert.True(t, n.storage.machine.state.db.Stats().Compress)
	assert.Equal(t, []string{"kept"}, rangeKeys(t, n.Range(background, kv.Span{})))

	long := make([]byte, maxKeySize+1)
	assert.ErrorIs(t, n.Put(background, long, nil), kv.ErrTooLarge)
	assert.ErrorIs(t, n.PutWithTTL(background, long, nil, time.Hour), kv.ErrTooLarge)
	require.NoError(t, n.Close())

	_, err := openAloneWith(dir, Options{MemoryLimit: 1})
	assert.ErrorContains(t, err, "MemoryLimit")
	n = startAlone(t, dir)
	assert.False(t, n.storage.machine.state.db.Stats().Compress)
	var failure error
	for _, failure = range n.Range(background, kv.Span{}) {
	}
	assert.ErrorIs(t, failure, kv.ErrUnordered)
	_, err = staleView(t, n).Cursor(kv.Span{})
	assert.ErrorIs(t, err, kv.ErrUnordered)
}
