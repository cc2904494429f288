package kv

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

func TestReaderIsFixedUntilRefresh(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(0, 3000, 0)
	require.NoError(t, f.Compact(ctx))
	f.fill(3000, 3100, 0)
	reader := f.reader()
	for version := 1; version <= 3; version++ {
		f.fill(0, 3100, version)
		require.NoError(t, f.Compact(ctx))
		f.reopen()
	}
	require.NoError(t, f.Rehash(ctx, hashing.XXHash))
	require.Equal(t, filled(0, 3100, 0), contents(t, reader))
	require.Zero(t, reader.Stats().IndexRebuilds, "the writer reused pinned pages")

	snapshot, err := reader.Snapshot()
	require.NoError(t, err)
	first := reader.current.Load()
	require.NoError(t, reader.Refresh())
	require.Equal(t, filled(0, 3100, 3), contents(t, reader))
	require.Equal(t, filled(0, 3100, 0), contents(t, snapshot))
	require.NoError(t, snapshot.Close())
	require.True(t, first.IsReleased())
}

func TestRefreshUnderLookups(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(0, 100, 0)
	reader := f.reader()
	inParallel(t, 3, func(worker int) (err error) {
		for i := 0; i < 200 && err == nil; i++ {
			if worker == 0 {
				err = reader.Refresh()
			} else if _, err = reader.Get(key(i % 100)); err == nil {
				err = reader.Scan(func(_, _ []byte) error { return nil })
			}
		}
		return err
	})
}

func TestReaderChangesNothing(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 1000, 0)
	crashed, dir := folderFiles(t, f.dir), t.TempDir()
	delete(crashed, folder.LockName)
	writeFolder(t, dir, crashed)

	db, err := Open(dir, &Options{ReadOnly: true})
	require.NoError(t, err)
	require.Equal(t, filled(0, 1000, 0), contents(t, db))
	for i, err := range []error{
		db.Put(nil, nil), db.Delete(key(1)), db.Apply(&Batch{}), db.Update(nil), db.Sync(), db.Compact(ctx), db.Rehash(ctx, hashing.Sum),
	} {
		require.ErrorIs(t, err, ErrReadOnly, "call %d", i)
	}
	require.NoError(t, errors.Join(db.Backup(ctx, io.Discard), db.Close()))
	require.Equal(t, crashed, folderFiles(t, dir))
}

func TestWriteThatRefreshOvertakesIsRefusedAsReadOnly(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	reader := f.reader()
	old := reader.current.Load()
	written, refreshed := make(chan error, 1), make(chan error, 1)
	// Under this lock the write waits, and Refresh opens the store anew.
	require.NoError(t, old.Writer.Inspect(func(*catalog.Catalog) error {
		go func() { written <- reader.Put(key(0), nil) }()
		stacks := make([]byte, 1<<20)
		eventually(t, "the write waits", func() bool {
			return slices.ContainsFunc(strings.Split(string(stacks[:runtime.Stack(stacks, true)]), "\n\n"), func(stack string) bool {
				return strings.Contains(stack, "commitGroup") && strings.Contains(stack, t.Name())
			})
		})
		go func() { refreshed <- reader.Refresh() }()
		eventually(t, "the old store is closing", func() bool { return old.Writer.Writable() == ErrClosed })
		return nil
	}))
	require.NoError(t, <-refreshed)
	require.ErrorIs(t, <-written, ErrReadOnly)

	require.NoError(t, reader.Close())
	require.ErrorIs(t, reader.Put(key(0), nil), ErrClosed)
}

// refreshingSource is randomness that calls a function when it is drawn.
type refreshingSource struct{ refresh *func() }

func (r refreshingSource) Read(p []byte) (int, error) {
	if refresh := *r.refresh; refresh != nil {
		*r.refresh = nil
		refresh()
	}
	return rand.Read(p)
}

func TestRehashThatRefreshOvertakesIsRefusedAsReadOnly(t *testing.T) {
	var refresh func()
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, func(env *engine.Env) { env.Random = refreshingSource{&refresh} })
	reader := f.reader()
	old := reader.current.Load()
	f.fill(0, 1000, 0)
	f.fill(0, 1000, 1)
	require.NoError(t, f.Compact(ctx))
	refresh = func() { require.NoError(t, reader.Refresh()) }
	require.ErrorIs(t, reader.Rehash(ctx, hashing.Universal), ErrReadOnly)
	require.True(t, old.IsReleased())
}

// slowSyncs tells the test of each sync of the log, and waits for its word.
type slowSyncs struct {
	vfs.FS
	during *func()
}

type slowSyncFile struct {
	vfs.File
	during *func()
}

func (s slowSyncs) Hold(path, model string) (vfs.Dir, error) {
	dir, err := s.FS.Hold(path, model)
	dir.FS = slowSyncs{dir.FS, s.during}
	return dir, err
}

func (s slowSyncs) Open(path string, mode vfs.Mode) (vfs.File, error) {
	f, err := s.FS.Open(path, mode)
	if err != nil {
		return nil, err
	}
	return slowSyncFile{f, s.during}, nil
}

func (f slowSyncFile) Sync() error {
	if *f.during != nil {
		(*f.during)()
	}
	return f.File.Sync()
}

func TestNobodySeesOrWaitsForAWriteThatIsBeingSynced(t *testing.T) {
	var during func()
	f := newFixture(t, Options{}, noBackground, func(env *engine.Env) { env.FS = slowSyncs{env.FS, &during} })
	f.fill(0, 1, 0)
	syncs := 0
	during = func() {
		syncs++
		require.Equal(t, filled(0, 1, 0), contents(t, f))
		require.Equal(t, filled(0, 1, 0), contents(t, f.reader()))
	}
	f.fill(0, 2, 1)
	during = nil
	require.Equal(t, 1, syncs)
	require.Equal(t, filled(0, 2, 1), contents(t, f.reader()))
}

func killedReader(args []string) error {
	db, err := Open(args[0], &Options{ReadOnly: true})
	if err != nil {
		return err
	}
	fmt.Println(db.Len())
	_, err = io.ReadAll(os.Stdin)
	return errors.Join(err, db.Close())
}

func TestAReaderInAnotherProcessHoldsNoIndexFileBack(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	churn := func(version int) (checkpoints string) {
		f.fill(0, 5000, version)
		require.NoError(t, f.Compact(ctx))
		names, err := filepath.Glob(filepath.Join(f.dir, "*.checkpoint"))
		require.NoError(t, err)
		return strings.Repeat("*", len(names))
	}
	require.Equal(t, "*", churn(0))
	unpinned := f.Stats().IndexBytes
	c := startChild(t, "reader", f.dir)
	require.True(t, c.lines.Scan(), &c.stderr)
	require.Equal(t, "5000", c.lines.Text())
	require.Equal(t, "*", churn(1))
	c.kill(t)
	require.Equal(t, "*", churn(2))
	require.Equal(t, unpinned, f.Stats().IndexBytes)
}

func TestRefreshReadsOnlyWhatWasWrittenSince(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		f := newFixture(t, Options{Sync: mode}, noBackground)
		f.fill(0, 20_000, 0)
		reader := f.reader()
		first, want := reader.current.Load(), filled(0, 20_000, 0)
		snapshot, err := reader.Snapshot()
		require.NoError(t, err)
		for round := range 30 {
			f.fill(20_000+100*round, 20_100+100*round, 0)
			require.NoError(t, errors.Join(f.Delete(key(round)), reader.Refresh()))
			require.EqualValues(t, 101, reader.Recovery().ReplayedRecords)
			maps.Copy(want, filled(20_000+100*round, 20_100+100*round, 0))
			delete(want, string(key(round)))
		}
		require.Same(t, first, reader.current.Load())
		require.Equal(t, want, contents(t, reader))
		require.Equal(t, filled(0, 20_000, 0), contents(t, snapshot))
		require.NoError(t, snapshot.Close())

		f.fill(100, 20_000, 0)
		require.NoError(t, errors.Join(f.Compact(ctx), reader.Refresh()))
		require.True(t, first.IsReleased(), "it would keep the retired segments on the disk")
		require.Equal(t, want, contents(t, reader))
	}
}

func TestRefreshShowsNoPartOfABatch(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(1000, 30_000, 0)
	f.fill(0, 400, 0)
	reader := f.reader()
	var done atomic.Bool
	inParallel(t, 2, func(worker int) (err error) {
		defer done.Store(true)
		for version := 1; worker == 0 && version < 100 && err == nil; version++ {
			f.fill(0, 400, version)
			err = reader.Refresh()
		}
		for worker == 1 && !done.Load() && err == nil {
			var versions []string
			err = reader.GetMany([][]byte{key(0), key(399)}, func(_ int, value []byte) error {
				versions = append(versions, strings.Fields(string(value))[1])
				return nil
			})
			if len(versions) != 2 || versions[0] != versions[1] {
				err = errors.Join(err, fmt.Errorf("one batch, and the versions %q", versions))
			}
		}
		return err
	})
}

// The write is in the file, whole, though the writer was told that it failed.
func TestReaderKeepsItsViewOfAFailedWrite(t *testing.T) {
	p := injectedWorkload.inMode(SyncNever).start(*crashSeed)
	require.NoError(t, errors.Join(p.open(), putStep(1, 0).take(p)))
	j := injector{injection: injection{fault: simdisk.Fault{Err: syscall.EIO, Effect: simdisk.Everything}, hits: opsOfKind(simdisk.Write)}}
	p.before = j.before
	require.ErrorIs(t, putStep(0, 100).take(p), ErrOutcomeUnknown)
	require.NoError(t, readerStep.take(p))
	seen, err := readPromisedState(p.reader)
	require.Len(t, seen, 2, err)

	require.NoError(t, errors.Join(putStep(2, 0).take(p), p.sync(), compactStep.take(p), p.close()))
	require.NoError(t, holdsState(p.reader, seen))
	require.NoError(t, errors.Join(readerStep.take(p), p.checkViews(), p.finish()), "until it is refreshed")
}

func TestRefreshDuringARebuildLosesNoGet(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.damaged = true
	f.fill(0, 2000, 0)
	require.NoError(t, f.Close())
	files := folderFiles(t, f.dir)
	pages := files[indexFile(t, files, ".pages")]
	for offset := 0; offset < len(pages); offset += 4096 {
		pages[offset]++
	}
	writeFolder(t, f.dir, files)

	var reader *DB
	refreshed, entropy := make(chan error, 1), f.env.Random
	var once atomic.Bool
	f.env.Random = readerFunc(func(p []byte) (int, error) { // a rebuild begins by drawing secrets
		if old := reader.current.Load(); !once.Swap(true) {
			go func() { refreshed <- reader.Refresh() }()
			<-old.Leases.Closing
		}
		return entropy.Read(p)
	})
	reader = f.reader()
	got, err := reader.Get(key(7))
	require.NoError(t, errors.Join(err, <-refreshed))
	require.Equal(t, value(7, 0), got)
}

type readerFunc func([]byte) (int, error)

func (r readerFunc) Read(p []byte) (int, error) { return r(p) }
