package kv

import (
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func begin(t *testing.T, db *DB) *Tx {
	tx, err := db.Begin()
	require.NoError(t, err)
	return tx
}

func TestCommitAndRollbackEndATransactionOnce(t *testing.T) {
	f := newFixture(t, ordered, noBackground)
	for name, end := range map[string]func(*Tx) error{"Commit": (*Tx).Commit, "Rollback": (*Tx).Rollback} {
		tx := begin(t, f.DB)
		require.NoError(t, tx.Put([]byte(name), nil))
		c := openCursor(t, tx, Span{})
		require.True(t, c.First())
		require.NoError(t, errors.Join(end(tx), tx.Rollback()))
		require.False(t, c.Next())
		_, getErr := tx.Get(nil)
		_, cursorErr := tx.Cursor(Span{})
		for _, err := range []error{c.Err(), getErr, cursorErr, tx.Commit(), tx.Delete(nil), tx.Scan(nil), firstError(tx, Span{})} {
			require.ErrorIs(t, err, ErrClosed, name)
		}
		require.NoError(t, f.Update(func(tx *Tx) error {
			require.ErrorContains(t, end(tx), "in Update")
			return tx.Put([]byte("Update"), nil)
		}))
	}
	require.Equal(t, []string{"Commit", "Update"}, rangeKeys(t, f, Span{}))
	require.Zero(t, f.Stats().PinnedViews)

	reader := f.reader()
	_, err := reader.Begin()
	require.ErrorIs(t, err, ErrReadOnly)
	require.NoError(t, reader.Close())
}

func TestWhatCommitConflictsWith(t *testing.T) {
	has := func(tx *Tx) { _, _ = tx.Has(key(0)) }
	ttl := func(tx *Tx) { _, _ = tx.TTL(key(0)) }
	info := func(tx *Tx) { _, _ = tx.Info(key(0)) }
	pass := func(tx *Tx) { openCursor(t, tx, Span{}).First() }
	ask := func(tx *Tx) {
		c := openCursor(t, tx, Span{})
		require.True(t, c.First() && c.Value() != nil)
	}
	put := func(value string, ttl time.Duration) func(*fixture) error {
		return func(f *fixture) error { return f.PutWithTTL(key(0), []byte(value), ttl) }
	}
	expire := func(f *fixture) error { f.advance(time.Hour); return nil }
	add := func(f *fixture) error { return f.Put(key(1), nil) }
	for name, c := range map[string]struct {
		read      func(*Tx)
		meanwhile func(*fixture) error
		conflicts bool
	}{
		"Has, another value":         {has, put("other", time.Minute), false},
		"Has, expired":               {has, expire, true},
		"TTL, another value":         {ttl, put("other", time.Hour), false},
		"TTL, another expiry":        {ttl, put("old", time.Minute), true},
		"Info, the same size":        {info, put("new", time.Hour), false},
		"Info, another size":         {info, put("other", time.Hour), true},
		"a value passed":             {pass, put("new", time.Minute), false},
		"a value asked for":          {ask, put("new", time.Hour), true},
		"an expiry not asked for":    {ask, put("old", time.Minute), false},
		"a whole scan, a new key":    {func(tx *Tx) { contents(t, tx) }, add, true},
		"a part of a scan, the same": {func(tx *Tx) { _ = tx.Scan(func(_, _ []byte) error { return errStopped }) }, add, false},
	} {
		f := newFixture(t, ordered, noBackground)
		require.NoError(t, put("old", time.Hour)(f))
		tx, idle := begin(t, f.DB), begin(t, f.DB)
		require.NoError(t, c.meanwhile(f)) // before the read, which is of the moment of Begin
		c.read(tx)
		c.read(idle)
		require.NoError(t, errors.Join(idle.Commit(), tx.Put([]byte("result"), nil)), name)
		err := tx.Commit()
		require.True(t, c.conflicts && errors.Is(err, ErrConflict) || !c.conflicts && err == nil, "%s: %v", name, err)
		committed, _ := f.Has([]byte("result"))
		require.Equal(t, !c.conflicts, committed, name)
	}
}

func TestAnUncheckedTransactionNeverConflicts(t *testing.T) {
	f := newFixture(t, ordered, noBackground)
	f.fill(0, 100, 0)
	tx, err := f.BeginUnchecked()
	require.NoError(t, err)
	f.fill(0, 101, 1)
	want := filled(1, 100, 0)
	want[string(key(50))] = "own"
	require.NoError(t, errors.Join(tx.Delete(key(0)), tx.Put(key(50), []byte("own"))))
	require.Equal(t, want, contents(t, tx))
	requireRange(t, tx, want, Span{})
	requireRange(t, tx, want, Span{Reverse: true})
	_, err = tx.Get(key(100))
	require.ErrorIs(t, err, ErrNotFound)
	require.NoError(t, tx.Commit())
	want = filled(1, 101, 1)
	want[string(key(50))] = "own"
	require.Equal(t, want, contents(t, f))

	checked := begin(t, f.DB) // which may get the memory of the last
	_, err = checked.Get(key(1))
	require.NoError(t, errors.Join(err, f.Delete(key(1)), checked.Delete(key(2))))
	require.ErrorIs(t, checked.Commit(), ErrConflict)
}

func TestBatchReadsBackAsItWasWritten(t *testing.T) {
	large, expires := make([]byte, 2<<20), time.Unix(2e9, 0)
	first, last := Span{To: []byte("b")}, Prefix([]byte("z"))
	var b Batch
	b.DeleteRange(first)
	b.Put([]byte("a"), large)
	b.PutWithTTL([]byte("b"), []byte("1"), time.Minute)
	b.PutUntil([]byte("c"), []byte("2"), expires)
	b.Delete([]byte("a"))
	b.DeleteRange(last)
	require.Equal(t, []Write{
		{Deleted: true, Span: &first},
		{Entry: Entry{Key: []byte("a"), Value: large}},
		{Entry: Entry{Key: []byte("b"), Value: []byte("1")}, TTL: time.Minute},
		{Entry: Entry{Key: []byte("c"), Value: []byte("2"), Expires: expires}},
		{Entry: Entry{Key: []byte("a"), Value: []byte{}}, Deleted: true},
		{Deleted: true, Span: &last},
	}, slices.Collect(b.Writes()))
	b.Reset()
	require.Empty(t, slices.Collect(b.Writes()))
}

// applyUnsynced gives a hundred keys the values of a version, in one of the ways to skip a sync.
func applyUnsynced(t *testing.T, db *DB, version int) {
	var b Batch
	tx := begin(t, db)
	defer tx.Rollback()
	if version%3 == 0 {
		b.DeleteRange(Span{})
	}
	for i := range 100 {
		b.Put(key(i), value(i, version))
		require.NoError(t, tx.Put(key(i), value(i, version)))
	}
	b.SkipSync()
	tx.SkipSync()
	if version%2 == 0 {
		require.NoError(t, db.Apply(&b))
	} else {
		require.NoError(t, tx.Commit())
	}
}

// versionIn returns which of the first versions the reader holds, whole.
func versionIn(t *testing.T, r Reader, versions int) int {
	got := contents(t, r)
	for version := range versions {
		if maps.Equal(got, filled(0, 100, version)) {
			return version
		}
	}
	require.Fail(t, "the keys are not of one commit")
	return 0
}

func TestReadersInOtherProcessesSeeAnUnsyncedCommitWholeOnceItIsSynced(t *testing.T) {
	f := newFixture(t, Options{Ordered: true}, noBackground)
	f.fill(0, 100, 0)
	follower := f.reader()
	defer follower.Close()
	version := 0
	for _, sync := range []func() error{f.Sync, func() error { return f.Delete(key(-1)) }, func() error { return f.Compact(ctx) }} {
		durable, syncs := version, f.Stats().Syncs
		for range 8 { // over several segments
			version++
			applyUnsynced(t, f.DB, version)
			require.Equal(t, version, versionIn(t, f, version+1))
			fresh := f.reader()
			require.NoError(t, follower.Refresh())
			require.Equal(t, []int{durable, durable}, []int{versionIn(t, fresh, version+1), versionIn(t, follower, version+1)})
			require.NoError(t, fresh.Close())
		}
		require.Equal(t, syncs, f.Stats().Syncs)
		require.NoError(t, errors.Join(sync(), follower.Refresh()))
		require.Equal(t, version, versionIn(t, follower, version+1))
	}
}
