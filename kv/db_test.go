package kv

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine/read"
)

func TestEmptyKeyAndEmptyValue(t *testing.T) {
	f := newFixture(t, Options{})
	require.NoError(t, f.Put(nil, []byte("of the empty key")))
	require.NoError(t, f.Put([]byte("empty"), nil))
	f.reopen()
	got, err := f.Get([]byte("empty"))
	require.NoError(t, err)
	require.Equal(t, []byte{}, got)
	require.Equal(t, map[string]string{"": "of the empty key", "empty": ""}, contents(t, f))

	stored, err := f.PutIfAbsent([]byte("empty"), []byte("x"))
	require.NoError(t, err)
	require.False(t, stored, "an empty value is present")
	swapped, err := f.CompareAndSwap([]byte("absent"), nil, []byte("x"))
	require.NoError(t, err)
	require.False(t, swapped, "an absent key does not have the empty value")
}

// untouched returns n bytes that take no memory until they are read.
func untouched(t *testing.T, n int) []byte {
	m, err := vfs.Anonymous(0, n)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m.Bytes()
}

func TestPastTheLimitsNothingChanges(t *testing.T) {
	f := newFixture(t, Options{})
	longestKey, longKey, longValue := make([]byte, MaxKeySize), make([]byte, MaxKeySize+1), untouched(t, MaxValueSize+1)
	require.NoError(t, f.Put(longestKey, []byte("fits")))

	var badKey, badValue, full Batch
	badKey.Put(key(1), nil)
	badKey.Delete(longKey)
	badValue.Put(key(1), longValue)
	full.Put(key(1), nil)
	full.size = MaxBatchSize - 32 // stands for two gigabytes of writes
	full.Put(nil, nil)
	require.NoError(t, full.Err())
	full.Put(nil, nil)

	_, getErr := f.Get(longKey)
	_, absentErr := f.PutIfAbsent(key(1), longValue)
	for i, err := range []error{
		f.Put(longKey, nil), f.Put(key(1), longValue), f.Delete(longKey), f.PutWithTTL(longKey, nil, time.Hour),
		f.Apply(&badKey), f.Apply(&badValue), f.Apply(&full), getErr, absentErr, full.Err(),
		f.GetMany([][]byte{longKey}, nil), f.Update(func(tx *Tx) error { return tx.Put(longKey, nil) }),
	} {
		require.ErrorIs(t, err, ErrTooLarge, "call %d", i)
	}
	require.Equal(t, map[string]string{string(longestKey): "fits"}, contents(t, f))

	badKey.Reset()
	badKey.Put(key(1), nil)
	require.NoError(t, f.Apply(&badKey))
}

func TestLargestValuesAndBatch(t *testing.T) {
	if !*soak {
		t.Skip("writes three gigabytes; run with -soak")
	}
	f := newFixture(t, Options{}, realSizes)
	huge := bytes.Repeat([]byte("8 bytes."), MaxValueSize/8)
	require.NoError(t, f.Put(key(0), huge))
	var b Batch
	b.Put(key(1), huge)
	b.Put(key(2), huge[:MaxValueSize-2*(32+len(key(0)))])
	require.Equal(t, MaxBatchSize, b.Size())
	require.NoError(t, f.Apply(&b))
	f.reopen()
	for i := range 2 {
		got, err := f.Get(key(i))
		require.NoError(t, err)
		require.True(t, bytes.Equal(huge, got))
	}
}

func TestBadOptionIsNamed(t *testing.T) {
	for _, c := range []struct {
		name    string
		options Options
	}{
		{"Sync", Options{Sync: 3}},
		{"SyncInterval", Options{SyncInterval: -1}},
		{"MaxLoad", Options{MaxLoad: 1.5}},
		{"MaxLoad", Options{MaxLoad: math.NaN()}},
		{"ExpectedKeys", Options{ExpectedKeys: -1}},
		{"ExpectedKeys", Options{ExpectedKeys: math.MaxInt64}},
		{"Hash", Options{Hash: "md5"}},
		{"InMemory", Options{InMemory: true, ReadOnly: true}},
	} {
		dir := filepath.Join(t.TempDir(), "store")
		_, err := Open(dir, &c.options)
		require.ErrorContains(t, err, "bad option "+c.name+":")
		require.NoDirExists(t, dir)
	}
}

func TestFolderThatIsNotAStoreIsLeftAlone(t *testing.T) {
	for _, files := range []map[string][]byte{
		{"notes.txt": []byte("mine")},
		{"MANIFEST": []byte("another program's"), "000001.log": nil, "LOCK": nil},
	} {
		dir := t.TempDir()
		writeFolder(t, dir, files)
		before := folderFiles(t, dir)
		_, err := Open(dir, nil)
		require.ErrorContains(t, err, "not a store")
		require.Equal(t, before, folderFiles(t, dir))
	}
}

func TestOpenCreatesOnlyWhenItMay(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	for _, options := range []Options{{ReadOnly: true}, {MustExist: true}} {
		_, err := Open(dir, &options)
		require.ErrorIs(t, err, fs.ErrNotExist)
		require.NoDirExists(t, filepath.Dir(dir))
	}
	db, err := Open(dir, nil)
	require.NoError(t, err)
	require.NoError(t, db.Put(key(1), value(1, 0)))
	require.NoError(t, db.Close())
	require.Less(t, sizeBesideReserve(t, dir), int64(8<<10))
	for name := range folderFiles(t, dir) {
		if info, err := os.Stat(filepath.Join(dir, name)); runtime.GOOS != "windows" {
			require.NoError(t, err)
			require.Equal(t, fs.FileMode(0o600), info.Mode(), name)
		}
	}
}

func TestSecondWriterIsRefused(t *testing.T) {
	f := newFixture(t, Options{})
	_, err := Open(f.dir, nil)
	require.ErrorIs(t, err, ErrLocked)
	f.reopen()
}

func TestHashFunctionIsRemembered(t *testing.T) {
	f := newFixture(t, Options{Hash: hashing.Division})
	f.fill(0, 2000, 0)
	f.options.Hash = ""
	require.NoError(t, f.Close())
	removeIndex(t, f.dir)
	_, err := Open(f.dir, &Options{Hash: hashing.Universal})
	require.ErrorContains(t, err, "bad option Hash: the store has division")
	f.open()
	require.Equal(t, hashing.Division, f.Stats().Hash)

	for _, function := range hashing.Functions() {
		require.NoError(t, f.Rehash(ctx, function))
		f.reopen()
		require.Equal(t, function, f.Stats().Hash)
		require.Equal(t, filled(0, 2000, 0), contents(t, f))
	}
	require.ErrorContains(t, f.Rehash(ctx, "md5"), "universal")
}

func TestEverythingAfterCloseIsErrClosed(t *testing.T) {
	f := newFixture(t, Options{})
	f.fill(0, 10, 0)
	kept, err := f.Get(key(1))
	require.NoError(t, err)
	snapshot, err := f.Snapshot()
	require.NoError(t, err)
	require.NoError(t, f.Close())

	require.Equal(t, value(1, 0), kept)
	second := func(_ any, err error) error { return err }
	for i, err := range []error{
		second(f.Get(nil)), second(f.Has(nil)), second(f.TTL(nil)), second(f.Snapshot()), second(f.PutIfAbsent(nil, nil)),
		second(f.Locate(nil)), second(f.ChainLengths(ctx)), second(snapshot.Get(key(1))), snapshot.Scan(nil),
		f.Put(nil, nil), f.Delete(nil), f.Apply(&Batch{}), f.Scan(nil), f.GetMany(nil, nil), f.Sync(), f.Compact(ctx),
		f.Update(nil), f.Refresh(), f.Backup(ctx, io.Discard), f.Rehash(ctx, hashing.Sum),
	} {
		require.ErrorIs(t, err, ErrClosed, "call %d", i)
	}
	require.NoError(t, snapshot.Close())
	require.EqualValues(t, 10, f.Len())
}

func TestCloseWhileOthersWork(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		f := newFixture(t, Options{Sync: mode})
		var acknowledged [8]atomic.Int64
		inParallel(t, 9, func(worker int) (err error) {
			if worker == 8 {
				eventually(t, "some writes", func() bool { return acknowledged[0].Load() > 100 })
				return f.Close()
			}
			for i := int64(0); err == nil || err == ErrNotFound; i++ {
				switch worker {
				case 0, 1, 2:
					if err = f.Put(key(worker), value(int(i), 0)); err == nil {
						acknowledged[worker].Store(i)
					}
				case 3:
					_, err = f.Get(key(0))
				case 4:
					err = f.Scan(func(_, _ []byte) error { return nil })
				case 5:
					err = f.Compact(ctx)
				case 6:
					err = f.Sync()
				case 7:
					err = f.Rehash(ctx, hashing.Universal)
				}
				runtime.Gosched()
			}
			if errors.Is(err, ErrClosed) {
				return nil
			}
			return err
		})
		f.open()
		require.Equal(t, string(value(int(acknowledged[0].Load()), 0)), contents(t, f)[string(key(0))])
	}
}

func TestCallbacksMayCallTheStore(t *testing.T) {
	for name, call := range map[string]func(*DB, func() error) error{
		"Scan": func(db *DB, body func() error) error { return db.Scan(func(_, _ []byte) error { return body() }) },
		"GetMany": func(db *DB, body func() error) error {
			return db.GetMany([][]byte{key(1)}, func(int, []byte) error { return body() })
		},
		"Update": func(db *DB, body func() error) error {
			return db.Update(func(tx *Tx) error { _, _ = tx.Get(key(1)); return body() })
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{})
			f.fill(0, 1000, 0)
			require.PanicsWithValue(t, "mine", func() { _ = call(f.DB, func() error { panic("mine") }) })
			require.Zero(t, f.Stats().PinnedViews)

			done := errors.New("done")
			require.Equal(t, done, call(f.DB, func() error {
				f.fill(0, 1000, 1)
				require.NoError(t, errors.Join(f.Compact(ctx), f.Close()))
				return done
			}))
			f.open()
			require.Equal(t, filled(0, 1000, 1), contents(t, f))
		})
	}
}

func TestLookupsAndPutsDoNotAllocate(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, realSizes, noBackground)
	f.fill(0, 1000, 0)
	present, missing, buffer := key(1), key(-1), make([]byte, 0, 100)
	require.Zero(t, testing.AllocsPerRun(100, func() {
		if _, err := f.AppendValue(buffer, missing); err != ErrNotFound {
			t.Fatal(err)
		}
		if got, err := f.AppendValue(buffer, present); err != nil || f.Put(present, got) != nil {
			t.Fatal(err)
		}
	}))
	got, err := f.AppendValue([]byte("kept"), missing)
	require.Equal(t, "kept", string(got), err)
}

func TestGetManyInSeveralRounds(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(0, 3000, 0)
	large := bytes.Repeat([]byte{'x'}, read.MaxRoundBytes+1)
	require.NoError(t, f.Put(key(1), large))
	for _, n := range []int{10, 4000} {
		keys, next := make([][]byte, n), 0
		for i := range keys {
			keys[i] = key(i)
		}
		require.NoError(t, f.GetMany(keys, func(i int, got []byte) error {
			require.Equal(t, next, i)
			next++
			require.True(t, i == 1 && bytes.Equal(got, large) || bytes.Equal(got, value(i, 0)), "key %d", i)
			if i == 0 {
				f.fill(2, 3000, 1)
			}
			return nil
		}))
		require.Equal(t, min(n, 3000), next)
		f.fill(2, 3000, 0)
	}
}

func TestInMemoryStoreHasNoFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "unused")
	db, err := Open(dir, &Options{InMemory: true})
	require.NoError(t, err)
	require.NoError(t, db.Put(key(0), value(0, 0)))
	require.NoError(t, db.Compact(ctx))
	require.Equal(t, filled(0, 1, 0), contents(t, db))
	require.NoError(t, db.Close())
	require.NoDirExists(t, dir)
}

func TestPeriodicModeSyncsByItself(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncPeriodic, SyncInterval: time.Millisecond}, realSizes)
	require.NoError(t, f.Put(key(1), nil))
	eventually(t, "a sync", func() bool { return f.store().State.Log().Synced() == f.store().State.Log().End() })
	require.Zero(t, f.Stats().Checkpoints)
}
