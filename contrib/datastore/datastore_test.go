package scatterds

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	ds "github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	dstest "github.com/ipfs/go-datastore/test"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

var keyA, keyB = ds.NewKey("/a"), ds.NewKey("/b")

func open(t *testing.T, dir string) *Datastore {
	d, err := Open(dir, &kv.Options{Sync: kv.SyncNever, ManualCompaction: true})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, d.Close()) })
	return d
}

// withAndWithoutOrder covers both ways in which a query walks.
func withAndWithoutOrder(t *testing.T, test func(*testing.T, *Datastore)) {
	t.Run("ordered", func(t *testing.T) { test(t, openOrdered(t)) })
	t.Run("unordered", func(t *testing.T) { test(t, open(t, t.TempDir())) })
}

func all(t *testing.T, d *Datastore, q query.Query) ([]query.Entry, error) {
	results, err := d.Query(t.Context(), q)
	require.NoError(t, err)
	return results.Rest()
}

func awaitExpiry(t *testing.T, d *Datastore, key ds.Key) {
	require.Eventually(t, func() bool {
		present, err := d.Has(t.Context(), key)
		return err == nil && !present
	}, time.Minute, time.Millisecond)
}

func TestConformance(t *testing.T) {
	d, err := Open(t.TempDir(), &kv.Options{Sync: kv.SyncNever})
	require.NoError(t, err)
	defer d.Close()
	dstest.SubtestAll(t, d)
	assert.NoError(t, d.Check(t.Context()))
}

func TestExpirationIsKeptAndReported(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	d := open(t, dir)
	before := time.Now()
	require.NoError(t, d.PutWithTTL(ctx, keyA, []byte("1"), time.Hour))
	after := time.Now()
	require.NoError(t, d.Put(ctx, keyB, []byte("2")))
	require.NoError(t, d.Close())

	d = open(t, dir)
	entries, err := all(t, d, query.Query{KeysOnly: true, ReturnExpirations: true, Orders: []query.Order{query.OrderByKey{}}})
	require.NoError(t, err)
	require.Len(t, entries, 2)
	exact := entries[0].Expiration
	assert.WithinRange(t, exact, before.Add(time.Hour), after.Add(time.Hour))
	assert.Equal(t, query.Entry{Key: "/b", Size: -1}, entries[1])

	began := time.Now()
	expires, err := d.GetExpiration(ctx, keyA)
	require.NoError(t, err)
	assert.WithinRange(t, expires, exact.Add(-time.Since(began)-time.Millisecond), exact)

	require.NoError(t, d.Put(ctx, keyA, []byte("3")))
	expires, err = d.GetExpiration(ctx, keyA)
	require.NoError(t, err)
	assert.Zero(t, expires, "Put clears the expiry")
}

func TestExpiredKeyIsGone(t *testing.T) {
	ctx, d := t.Context(), open(t, t.TempDir())
	require.NoError(t, d.PutWithTTL(ctx, keyA, []byte("1"), time.Millisecond))
	require.NoError(t, d.Put(ctx, keyB, []byte("2")))
	require.NoError(t, d.SetTTL(ctx, keyB, time.Millisecond))
	for _, key := range []ds.Key{keyA, keyB} {
		awaitExpiry(t, d, key)
		_, err := d.Get(ctx, key)
		assert.Same(t, ds.ErrNotFound, err)
		_, err = d.GetExpiration(ctx, key)
		assert.Same(t, ds.ErrNotFound, err)
		assert.Same(t, ds.ErrNotFound, d.SetTTL(ctx, key, time.Hour))
	}
	entries, err := all(t, d, query.Query{})
	assert.NoError(t, err)
	assert.Empty(t, entries)
}

func TestBadTTLChangesNothing(t *testing.T) {
	ctx, d := t.Context(), open(t, t.TempDir())
	require.NoError(t, d.Put(ctx, keyA, []byte("kept")))
	for _, ttl := range []time.Duration{0, -time.Second} {
		assert.Error(t, d.PutWithTTL(ctx, keyA, []byte("other"), ttl))
		assert.Error(t, d.SetTTL(ctx, keyA, ttl))
	}
	value, err := d.Get(ctx, keyA)
	assert.NoError(t, err)
	assert.Equal(t, "kept", string(value))
}

func TestSetTTLUndoesNoPut(t *testing.T) {
	ctx, d := t.Context(), open(t, t.TempDir())
	require.NoError(t, d.Put(ctx, keyA, nil))
	running, stop := context.WithCancel(ctx)
	var setter sync.WaitGroup
	defer setter.Wait()
	defer stop()
	setter.Go(func() {
		for running.Err() == nil {
			assert.NoError(t, d.SetTTL(ctx, keyA, time.Hour))
		}
	})
	for i := range 20_000 {
		want := fmt.Append(nil, i)
		require.NoError(t, d.Put(ctx, keyA, want))
		got, err := d.Get(ctx, keyA)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestDamageIsFound(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	d := open(t, dir)
	value := []byte("the value that will be damaged")
	require.NoError(t, d.Put(ctx, ds.NewKey("/bad/key"), value))
	require.NoError(t, d.Put(ctx, ds.NewKey("/good/key"), []byte("intact")))
	require.NoError(t, d.Check(ctx))
	place, err := d.db.Locate([]byte("/bad/key"))
	require.NoError(t, err)
	require.NoError(t, d.Close())

	path := filepath.Join(dir, place.File)
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	data[bytes.Index(data, value)] ^= 1
	require.NoError(t, os.WriteFile(path, data, 0o600))

	t.Chdir(dir)
	d = open(t, ".")
	t.Chdir(t.TempDir())
	assert.ErrorIs(t, d.Check(ctx), kv.ErrCorrupt)
	for _, q := range []query.Query{{}, {Prefix: "/bad"}, {Orders: []query.Order{query.OrderByKey{}}, Offset: 1}} {
		_, err = all(t, d, q)
		assert.ErrorIs(t, err, kv.ErrCorrupt, q)
	}
	for _, q := range []query.Query{{KeysOnly: true}, {Prefix: "/good"}} {
		_, err = all(t, d, q)
		assert.NoError(t, err, "%v has no need of the damaged value", q)
	}
	assert.Zero(t, d.db.Stats().PinnedViews)
}

func folderSize(t *testing.T, dir string) (size uint64) {
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, file := range files {
		info, err := file.Info()
		require.NoError(t, err)
		size += uint64(info.Size())
	}
	return size
}

func TestCollectGarbageFreesTheDisk(t *testing.T) {
	const count, size = 128, 64 << 10
	ctx, dir := t.Context(), t.TempDir()
	d := open(t, dir)
	value := bytes.Repeat([]byte("v"), size)
	require.NoError(t, d.Put(ctx, keyA, value))
	for i := range count {
		key := ds.NewKey(fmt.Sprint(i))
		if i%2 == 0 {
			require.NoError(t, d.PutWithTTL(ctx, key, value, time.Microsecond))
			awaitExpiry(t, d, key)
		} else {
			require.NoError(t, d.Put(ctx, key, value))
			require.NoError(t, d.Delete(ctx, key))
		}
	}
	before, err := d.DiskUsage(ctx)
	require.NoError(t, err)
	assert.Greater(t, before, uint64(count*size))

	require.NoError(t, d.CollectGarbage(ctx))
	after, err := d.DiskUsage(ctx)
	require.NoError(t, err)
	assert.Less(t, after, before/8)
	got, err := d.Get(ctx, keyA)
	require.NoError(t, err)
	assert.Equal(t, value, got)
	assert.NoError(t, d.Check(ctx))
	require.NoError(t, d.Close())
	assert.Less(t, folderSize(t, dir), before/8)
}

func TestQueryIsOfOneMomentAndLetsGo(t *testing.T) {
	withAndWithoutOrder(t, testQueryIsOfOneMomentAndLetsGo)
}

func testQueryIsOfOneMomentAndLetsGo(t *testing.T, d *Datastore) {
	ctx := t.Context()
	require.NoError(t, d.Put(ctx, keyA, []byte("old")))
	results, err := d.Query(ctx, query.Query{})
	require.NoError(t, err)
	require.NoError(t, d.Put(ctx, keyA, []byte("new")))
	require.NoError(t, d.Put(ctx, keyB, []byte("new")))
	entries, err := results.Rest()
	require.NoError(t, err)
	assert.Equal(t, []query.Entry{{Key: "/a", Value: []byte("old"), Size: 3}}, entries)

	for taken := range 3 {
		results, err = d.Query(ctx, query.Query{Limit: 1})
		require.NoError(t, err)
		for range taken {
			results.NextSync()
		}
		require.NoError(t, results.Close())
		assert.Zero(t, d.db.Stats().PinnedViews)
	}
}

func TestQueryEndsWithItsContextOrStore(t *testing.T) {
	withAndWithoutOrder(t, testQueryEndsWithItsContextOrStore)
}

func testQueryEndsWithItsContextOrStore(t *testing.T, d *Datastore) {
	require.NoError(t, d.Put(t.Context(), keyA, nil))
	ctx, cancel := context.WithCancel(t.Context())
	cancelled, err := d.Query(ctx, query.Query{})
	require.NoError(t, err)
	orphaned, err := d.Query(t.Context(), query.Query{})
	require.NoError(t, err)
	defer cancelled.Close()
	defer orphaned.Close()

	cancel()
	_, err = cancelled.Rest()
	assert.ErrorIs(t, err, context.Canceled)
	require.NoError(t, d.Close())
	_, err = orphaned.Rest()
	assert.ErrorIs(t, err, kv.ErrClosed)
}

// A package's init runs locked to its thread too.
func TestQueryIsReadOnAnyThread(t *testing.T) { withAndWithoutOrder(t, testQueryIsReadOnAnyThread) }

func testQueryIsReadOnAnyThread(t *testing.T, d *Datastore) {
	const entries = 4 * readAhead
	for i := range entries {
		require.NoError(t, d.Put(t.Context(), ds.NewKey(fmt.Sprint(i)), nil))
	}
	unlocked, err := d.Query(t.Context(), query.Query{})
	require.NoError(t, err)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	rest, err := unlocked.Rest()
	require.NoError(t, err)
	assert.Len(t, rest, entries)
	for _, q := range []query.Query{{}, {Orders: []query.Order{query.OrderByKey{}}}} {
		results, err := d.Query(t.Context(), q)
		require.NoError(t, err)
		read := 0
		for result := range results.Next() {
			require.NoError(t, result.Error)
			read++
		}
		assert.Equal(t, entries, read)
	}
	abandoned, err := d.Query(t.Context(), query.Query{})
	require.NoError(t, err)
	require.NoError(t, (<-abandoned.Next()).Error)
	require.NoError(t, abandoned.Close())
	assert.Zero(t, d.db.Stats().PinnedViews)
}

func TestBatchIsAllOrNothingAndCommitsOnce(t *testing.T) {
	ctx, d := t.Context(), open(t, t.TempDir())
	b, err := d.Batch(ctx)
	require.NoError(t, err)
	require.NoError(t, b.Put(ctx, keyA, nil))
	require.NoError(t, b.Commit(ctx))
	require.NoError(t, d.Delete(ctx, keyA))
	require.NoError(t, b.Commit(ctx))
	assert.Zero(t, d.db.Len())

	require.NoError(t, b.Put(ctx, keyB, nil))
	assert.ErrorIs(t, b.Put(ctx, ds.NewKey(strings.Repeat("k", kv.MaxKeySize)), nil), kv.ErrTooLarge)
	assert.ErrorIs(t, b.Commit(ctx), kv.ErrTooLarge)
	assert.Zero(t, d.db.Len())
}

func TestCheckFindsAFolderBeyondALink(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip(`Windows resolves ".." as text`)
	}
	root := t.TempDir()
	release, current := filepath.Join(root, "releases", "v1"), filepath.Join(root, "current")
	require.NoError(t, os.MkdirAll(release, 0o700))
	if err := os.Symlink(release, current); err != nil {
		t.Skip("no symbolic links:", err)
	}
	t.Chdir(current)
	assert.NoError(t, open(t, "../data").Check(t.Context()))
}

func TestInMemoryIgnoresTheFolder(t *testing.T) {
	d, err := Open(filepath.Join(t.TempDir(), "missing"), &kv.Options{InMemory: true})
	require.NoError(t, err)
	defer d.Close()
	require.NoError(t, d.Put(t.Context(), keyA, []byte("1")))
	assert.NoError(t, d.Check(t.Context()))
	usage, err := d.DiskUsage(t.Context())
	assert.NoError(t, err)
	assert.Zero(t, usage)
}
