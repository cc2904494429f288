package kv

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// treeLen counts the keys of the tree, which may be more than the store has.
func treeLen(t *testing.T, db *DB) (keys int) {
	require.NoError(t, db.current.Load().Writer.Inspect(func(c *catalog.Catalog) error {
		return c.Tree.Visit(keyspan.Span{}, func([]byte, uint64) bool {
			keys++
			return true
		})
	}))
	return keys
}

func TestAStoreWithoutOrderSaysHowToGetIt(t *testing.T) {
	f := newFixture(t, Options{})
	var b Batch
	b.Put(key(0), nil)
	b.DeleteRange(Span{})
	for _, err := range []error{
		firstError(f, Span{}), f.DeleteRange(Span{}), f.Apply(&b),
		f.Update(func(tx *Tx) error { return firstError(tx, Span{}) }),
		f.Update(func(tx *Tx) error { return tx.DeleteRange(Span{}) }),
	} {
		require.ErrorIs(t, err, ErrUnordered)
		require.ErrorContains(t, err, "Options.Ordered")
	}
	require.Zero(t, f.Len())
}

func TestOrderIsAddedRememberedAndDropped(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(0, 3000, 0)
	f.reopen()
	plain, want := f.Stats().IndexBytes, filled(0, 3000, 0)

	own, err := open(f.dir, &Options{ReadOnly: true, Ordered: true}, f.env)
	require.NoError(t, err)
	requireRange(t, own, want, Span{})
	require.NoError(t, own.Close())
	reader := f.reader()
	require.ErrorIs(t, firstError(reader, Span{}), ErrUnordered)

	for _, f.options = range []Options{{Ordered: true}, {}} {
		f.reopen()
		require.True(t, f.Stats().Ordered)
		requireRange(t, f, want, Span{})
	}
	require.NoError(t, reader.Refresh())
	requireRange(t, reader, want, Span{})
	require.NoError(t, reader.Close())

	for _, f.options = range []Options{{DropOrder: true}, {}} {
		f.reopen()
		require.ErrorIs(t, firstError(f, Span{}), ErrUnordered)
	}
	require.Equal(t, plain, f.Stats().IndexBytes)

	for _, bad := range []Options{{DropOrder: true, Ordered: true}, {DropOrder: true, ReadOnly: true}} {
		_, err := Open(f.dir, &bad)
		require.ErrorContains(t, err, "bad option DropOrder")
	}
}

func TestOrderTakesTheLongestKeys(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	want := map[string]string{}
	put := func(from, to int) {
		for i := from; i < to; i++ {
			shared := bytes.Repeat([]byte{'p'}, []int{0, 1000, 5000, MaxKeySize - len(key(i))}[i%4])
			require.NoError(t, f.Put(append(shared, key(i)...), value(i, 0)))
			want[string(shared)+string(key(i))] = string(value(i, 0))
		}
	}
	put(0, 40)
	f.options.Ordered = true
	f.reopen()
	put(40, 80)
	requireRange(t, f, want, Span{})
	require.ErrorIs(t, f.Put(make([]byte, MaxKeySize+1), nil), ErrTooLarge)

	require.NoError(t, f.Close())
	removeIndex(t, f.dir)
	repaired := t.TempDir()
	_, err := Repair(ctx, f.dir, repaired)
	require.NoError(t, err)
	f.options.Ordered = false
	for _, f.dir = range []string{f.dir, repaired} {
		f.reopen()
		requireRange(t, f, want, Span{Reverse: true})
	}
}

func TestRepairKeepsOrderWithoutTheManifest(t *testing.T) {
	f := newFixture(t, ordered)
	f.fill(0, 100, 0)
	require.NoError(t, f.Close())
	require.NoError(t, os.Remove(filepath.Join(f.dir, folder.ModelName)))
	repaired := t.TempDir()
	_, err := Repair(ctx, f.dir, repaired)
	require.NoError(t, err)
	f.dir, f.options = repaired, Options{}
	f.open()
	requireRange(t, f, filled(0, 100, 0), Span{})
}

func TestADamagedTreeIsFoundAndRebuiltAndGetNeverReadsIt(t *testing.T) {
	for name, use := range map[string]func(*fixture) error{
		"range":        func(f *fixture) error { return firstError(f, Span{}) },
		"merge":        func(f *fixture) error { return errors.Join(f.Put(key(3000), nil), f.Compact(ctx)) },
		"delete range": func(f *fixture) error { return f.DeleteRange(Span{From: key(2990)}) },
	} {
		f := newFixture(t, ordered, noBackground)
		f.fill(0, 3000, 0)
		require.NoError(t, f.Close())
		files := folderFiles(t, f.dir)
		keys := files[indexFile(t, files, ".keys")]
		for offset := 1000; offset < len(keys); offset += 1000 {
			keys[offset]++
		}
		writeFolder(t, f.dir, files)
		report, err := check(ctx, f.dir, f.env)
		require.ErrorIs(t, err, ErrCorrupt)
		require.True(t, report.Problems[0].InIndex)

		f.open()
		for i := range 3000 {
			_, err := f.Get(key(i))
			require.NoError(t, err)
		}
		f.fill(0, 3000, 1)
		require.Zero(t, f.Stats().IndexRebuilds, "nor does an overwrite")
		require.NoError(t, use(f), name)
		require.EqualValues(t, 1, f.Stats().IndexRebuilds, name)
		requireRange(t, f, contents(t, f), Span{})
	}
}

func TestCheckFindsATreeWithTheWrongKeys(t *testing.T) {
	f := newFixture(t, ordered, noBackground)
	f.fill(0, 100, 0)
	order := f.catalog().Tree
	order.Delete(key(5))
	require.NoError(t, f.Close())
	f.damaged = true
	_, err := check(ctx, f.dir, f.env)
	require.ErrorContains(t, err, "the log has 100 keys, but the tree only 99 of them")
}

// The checkpoint has keys of which, after compaction, no record is left to replay.
func TestKeysThatCompactionDroppedStayGoneAndLeaveTheTree(t *testing.T) {
	for _, function := range []hashing.Function{hashing.Universal, hashing.Sum} {
		f := newFixture(t, Options{Sync: SyncNever, Ordered: true, Hash: function}, noBackground, realSizes)
		f.fill(0, 600, 0)
		for i := 600; i < 900; i++ {
			require.NoError(t, f.PutWithTTL(key(i), nil, time.Second))
		}
		f.reopen()
		f.advance(time.Second)
		require.NoError(t, f.DeleteRange(Span{To: key(300)}))
		require.NoError(t, f.store().CompactLog(ctx, nil))
		require.Zero(t, f.Stats().Checkpoints)

		reader := f.reader()
		require.False(t, reader.Recovery().IndexRebuilt)
		require.Greater(t, treeLen(t, reader), 300)
		requireRange(t, reader, filled(300, 600, 0), Span{})

		files := folderFiles(t, f.dir)
		require.NoError(t, errors.Join(reader.Close(), f.Close()))
		writeFolder(t, f.dir, files)
		f.open()
		require.NoError(t, f.Compact(ctx))
		requireRange(t, f, filled(300, 600, 0), Span{})
		if function == hashing.Universal { // under the other, they share codes with keys that are left
			require.Equal(t, 300, treeLen(t, f.DB))
		}
	}
}

func TestRangeGivesWhatComesBeforeADamagedValue(t *testing.T) {
	f := newFixture(t, ordered, noBackground)
	f.fill(0, 10, 0)
	require.NoError(t, f.Close())
	files := folderFiles(t, f.dir)
	for name, data := range files {
		files[name] = bytes.Replace(data, value(5, 0), value(5, 1), 1)
	}
	writeFolder(t, f.dir, files)
	f.damaged = true
	f.open()
	var errs []error
	for _, err := range f.Range(Span{}) {
		errs = append(errs, err)
	}
	require.Len(t, errs, 6)
	require.ErrorIs(t, errs[5], ErrCorrupt)
	require.Len(t, rangeKeys(t, f, Span{}), 10)
}

func TestAReaderFollowsInOrder(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, realSizes)
	f.fill(0, 3000, 0)
	reader, err := open(f.dir, &Options{ReadOnly: true, Ordered: true}, f.env)
	require.NoError(t, err)
	defer reader.Close()
	before, err := reader.Snapshot()
	require.NoError(t, err)
	defer before.Close()

	f.fill(3000, 3010, 0)
	require.NoError(t, f.Delete(key(0)))
	require.NoError(t, reader.Refresh())
	require.Same(t, before.view.store, reader.current.Load(), "it was not opened anew")
	requireRange(t, reader, filled(1, 3010, 0), Span{})
	requireRange(t, before, filled(0, 3000, 0), Span{})
}

func TestOrderIsBuiltWithinTheMemoryLimit(t *testing.T) {
	const keys, limit = 40_000, 512 << 10
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, realSizes, func(env *engine.Env) { env.MemoryLimit = limit })
	var b Batch
	for i := range keys {
		b.Put(fmt.Appendf(nil, "%08x and a tail that no prefix shares", uint32(i)*2654435761), nil)
	}
	require.NoError(t, f.Apply(&b))
	f.options.Ordered = true
	f.reopen()
	stats := f.Stats()
	require.Greater(t, stats.OrderBytes, int64(3*limit))
	require.LessOrEqual(t, stats.MemoryBytes, int64(limit))
	require.Len(t, rangeKeys(t, f, Span{}), keys)
}
