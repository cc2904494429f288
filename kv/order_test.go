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
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/index/tree"
)

var tooLongForOrder = append([]byte("long"), make([]byte, MaxOrderedKeySize-3)...)

func TestTheLimitOnOrderedKeysIsTheTrees(t *testing.T) {
	require.Equal(t, tree.MaxKeySize, MaxOrderedKeySize)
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
	require.NoError(t, f.Put(tooLongForOrder, nil))

	for _, bad := range []Options{{DropOrder: true, Ordered: true}, {DropOrder: true, ReadOnly: true}} {
		_, err := Open(f.dir, &bad)
		require.ErrorContains(t, err, "bad option DropOrder")
	}
}

func TestAKeyThatIsTooLongForOrder(t *testing.T) {
	f := newFixture(t, Options{ManualCompaction: true})
	f.fill(0, 100, 0)
	require.NoError(t, f.Put(tooLongForOrder, nil))
	require.NoError(t, f.Close())
	before := folderFiles(t, f.dir)
	_, err := open(f.dir, &ordered, f.env)
	require.ErrorIs(t, err, ErrTooLarge)
	require.ErrorContains(t, err, `"long\x00`)
	require.Equal(t, before, folderFiles(t, f.dir))

	f.open()
	require.NoError(t, f.Delete(tooLongForOrder))
	f.options.Ordered = true
	f.reopen()
	var b Batch
	b.Put(key(100), nil)
	b.Put(tooLongForOrder, nil)
	require.ErrorIs(t, f.Apply(&b), ErrTooLarge)
	require.ErrorIs(t, f.Put(tooLongForOrder, nil), ErrTooLarge)
	require.NoError(t, f.Delete(tooLongForOrder))
	require.NoError(t, f.Update(func(tx *Tx) error {
		require.ErrorIs(t, tx.Put(tooLongForOrder, nil), ErrTooLarge)
		return tx.Delete(key(99))
	}))

	// The log still has the key, which hinders neither a rebuild nor a repair.
	require.NoError(t, f.Close())
	removeIndex(t, f.dir)
	repaired := t.TempDir()
	_, err = Repair(ctx, f.dir, repaired)
	require.NoError(t, err)
	f.options.Ordered = false
	for _, f.dir = range []string{f.dir, repaired} {
		f.reopen()
		requireRange(t, f, filled(0, 99, 0), Span{})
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
		"put":          func(f *fixture) error { return f.Put(key(3000), nil) },
		"delete range": func(f *fixture) error { return f.DeleteRange(Span{From: key(2990)}) },
	} {
		f := newFixture(t, ordered, noBackground)
		f.fill(0, 3000, 0)
		f.reopen()
		_, pages := f.catalog().Tree.Save()
		path := filepath.Join(f.dir, "index.pages")
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		for i := range pages.Len() {
			if offset, ok := pages.Place(i); ok {
				data[offset+pagefile.PageSize/2]++
			}
		}
		require.NoError(t, f.Close())
		require.NoError(t, os.WriteFile(path, data, 0o600))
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
	require.NoError(t, order.Delete(tree.Hint{}, key(5)))
	require.NoError(t, order.Insert(tree.Hint{}, key(500)))
	require.NoError(t, f.Close())
	f.damaged = true
	_, err := check(ctx, f.dir, f.env)
	require.ErrorContains(t, err, "the tree has a key that the log does not")
}

// The checkpoint has keys of which, after cleaning, no record is left to replay.
func TestRecoveryPrunesTheKeysThatCleaningDropped(t *testing.T) {
	for _, function := range []hashing.Function{hashing.Universal, hashing.Sum} {
		f := newFixture(t, Options{Sync: SyncNever, Ordered: true, Hash: function}, noBackground)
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
		c, _ := reader.current.Load().State.Catalog()
		require.EqualValues(t, 300, c.Tree.Len())
		requireRange(t, reader, filled(300, 600, 0), Span{})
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

	require.NoError(t, f.Put(tooLongForOrder, nil))
	require.ErrorIs(t, reader.Refresh(), ErrTooLarge)
	requireRange(t, reader, contents(t, reader), Span{})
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

func TestRepairSaysWhenARevivedKeyCostsTheOrder(t *testing.T) {
	f := newFixture(t, Options{ManualCompaction: true}, noBackground)
	require.NoError(t, errors.Join(f.Put(tooLongForOrder, []byte("long")), f.Delete(tooLongForOrder)))
	f.fill(0, 10, 0)
	f.options.Ordered = true
	f.reopen()
	first, err := f.Locate(key(0))
	require.NoError(t, errors.Join(err, f.Close()))

	files := folderFiles(t, f.dir)
	for _, deleteIsLost := range []bool{false, true} {
		if deleteIsLost {
			files[first.File] = flipped(files[first.File], int(first.Offset)-20, 0)
		}
		dir, mended := filepath.Join(t.TempDir(), "old"), filepath.Join(t.TempDir(), "new")
		writeFolder(t, dir, files)
		report, err := repairInto(ctx, dir, mended, f.env)
		require.NoError(t, err)
		require.Equal(t, deleteIsLost, report.OrderDropped)
		db, err := open(mended, &Options{ReadOnly: true}, f.env)
		require.NoError(t, err)
		revived, err := db.Has(tooLongForOrder)
		require.Equal(t, deleteIsLost, revived)
		require.Equal(t, !deleteIsLost, db.Stats().Ordered)
		require.NoError(t, errors.Join(err, db.Close()))
	}
}
