package kv

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/space"
)

var ctx = context.Background()

// smallEnvironment rolls, checkpoints and compacts after kilobytes.
func smallEnvironment() engine.Env {
	env := engine.RealEnv()
	env.MinSegment, env.MaxSegment = 16<<10, 256<<10
	env.FrameRecords, env.MinChanges, env.MaxTail, env.MinGarbage = 100, 1000, 64<<10, 32<<10
	env.SampleSize = 16 << 10
	env.Tick = 10 * time.Millisecond
	return env
}

// neverCrashes is the real disk without its syncs, which only a power cut could tell
// apart and which would take most of the time of tests with small segments.
type neverCrashes struct{ vfs.FS }

type neverCrashesFile struct{ vfs.File }

func (neverCrashes) SyncDir(string) error { return nil }
func (neverCrashesFile) Sync() error      { return nil }

func (n neverCrashes) Hold(path, model string) (vfs.Dir, error) {
	dir, err := n.FS.Hold(path, model)
	dir.FS = neverCrashes{dir.FS}
	return dir, err
}

func (n neverCrashes) Open(path string, mode vfs.Mode) (vfs.File, error) {
	f, err := n.FS.Open(path, mode)
	if err != nil {
		return nil, err
	}
	return neverCrashesFile{f}, nil
}

// fixture is a store in a temporary folder, with a clock that only the test moves. It
// is closed and checked when the test ends.
type fixture struct {
	*DB
	t       testing.TB
	dir     string
	options Options
	env     engine.Env
	clock   atomic.Int64
	damaged bool // the test broke the store on purpose
}

func newFixture(t testing.TB, options Options, adjust ...func(*engine.Env)) *fixture {
	f := &fixture{t: t, dir: filepath.Join(t.TempDir(), "store"), options: options, env: smallEnvironment()}
	f.clock.Store(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())
	f.env.FS, f.env.Now = neverCrashes{vfs.Disk}, f.clock.Load
	for _, change := range adjust {
		change(&f.env)
	}
	f.open()
	t.Cleanup(func() {
		if err := f.Close(); !f.damaged {
			require.NoError(t, err)
			f.check()
		}
	})
	return f
}

func noBackground(env *engine.Env) { env.Background = false }

func realSizes(env *engine.Env) {
	sized := engine.RealEnv()
	sized.FS, sized.Now, sized.Background = env.FS, env.Now, env.Background
	*env = sized
}

func (f *fixture) open() {
	f.t.Helper()
	db, err := open(f.dir, &f.options, f.env)
	require.NoError(f.t, err)
	f.DB = db
}

func (f *fixture) reopen() {
	f.t.Helper()
	require.NoError(f.t, f.Close())
	f.open()
}

// reader opens a read-only handle beside the fixture's.
func (f *fixture) reader() *DB {
	f.t.Helper()
	db, err := open(f.dir, &Options{ReadOnly: true}, f.env)
	require.NoError(f.t, err)
	f.t.Cleanup(func() { require.NoError(f.t, db.Close()) })
	return db
}

func (f *fixture) store() *engine.Store { return f.current.Load() }

// catalog is for a test in which nothing else is writing.
func (f *fixture) catalog() *catalog.Catalog {
	c, err := f.store().State.Catalog()
	require.NoError(f.t, err)
	return c
}

func (f *fixture) advance(d time.Duration) { f.clock.Add(int64(d)) }

func (f *fixture) check() {
	f.t.Helper()
	if !f.options.InMemory {
		_, err := check(ctx, f.dir, f.env)
		require.NoError(f.t, err)
	}
}

// fill puts key(i) = value(i, version) for i in [from, to).
func (f *fixture) fill(from, to, version int) {
	f.t.Helper()
	var b Batch
	for i := from; i < to; i++ {
		if b.Put(key(i), value(i, version)); b.Len() == 500 || i == to-1 {
			require.NoError(f.t, f.Apply(&b))
			b.Reset()
		}
	}
}

func key(i int) []byte { return fmt.Appendf(nil, "key-%012d", i) }
func value(i, version int) []byte {
	return fmt.Appendf(nil, "value %d of key %d, with some padding", version, i)
}

type scanner interface {
	Scan(func(key, value []byte) error) error
}

// contents also checks that no key comes twice.
func contents(t require.TestingT, source scanner) map[string]string {
	all := map[string]string{}
	require.NoError(t, source.Scan(func(key, value []byte) error {
		if _, seen := all[string(key)]; seen {
			return fmt.Errorf("the key %q came twice", key)
		}
		all[string(key)] = string(value)
		return nil
	}))
	return all
}

// filled is what contents returns after fill.
func filled(from, to, version int) map[string]string {
	all := map[string]string{}
	for i := from; i < to; i++ {
		all[string(key(i))] = string(value(i, version))
	}
	return all
}

// eventually waits for background work. The limit is only there to end a hang.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	require.Eventually(t, done, time.Minute, time.Millisecond, what)
}

// folderFiles returns the contents of every file in dir.
func folderFiles(t testing.TB, dir string) map[string][]byte {
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	files := map[string][]byte{}
	for _, entry := range entries {
		files[entry.Name()], err = os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
	}
	return files
}

// writeFolder makes dir hold exactly the files.
func writeFolder(t testing.TB, dir string, files map[string][]byte) {
	require.NoError(t, os.RemoveAll(dir))
	require.NoError(t, os.MkdirAll(dir, 0o700))
	for name, data := range files {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
}

// merge takes the index's changes into its files.
func (f *fixture) merge() { require.NoError(f.t, f.store().Checkpoints.Run(ctx, checkpoint.Merged)) }

// indexFile returns the name of the one file that has a suffix.
func indexFile(t testing.TB, files map[string][]byte, suffix string) string {
	names := slices.DeleteFunc(slices.Collect(maps.Keys(files)), func(name string) bool { return !strings.HasSuffix(name, suffix) })
	require.Len(t, names, 1)
	return names[0]
}

// folderSize adds up the files in dir, which may be coming and going.
func folderSize(dir string) (size int64) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			size += info.Size()
		}
	}
	return size
}

// inParallel runs n workers, and fails the test with their errors.
func inParallel(t testing.TB, n int, work func(worker int) error) {
	t.Helper()
	errs := make(chan error, n)
	for worker := range n {
		go func() { errs <- work(worker) }()
	}
	var all error
	for range n {
		all = errors.Join(all, <-errs)
	}
	require.NoError(t, all)
}

var soak = flag.Bool("soak", false, "run the long, full-size forms of the tests")

// sizeBesideReserve is folderSize without the space that is held back for a full disk.
func sizeBesideReserve(t testing.TB, dir string) int64 {
	info, err := os.Stat(filepath.Join(dir, space.Name))
	require.NoError(t, err)
	size := folderSize(dir) - info.Size()
	require.LessOrEqual(t, info.Size(), 2*min(size*3/2, max(size/5, 384<<10))+64<<10, "a small store holds back little")
	return size
}

// compactByHand does the work that is due in a store without background jobs.
func compactByHand(s *engine.Store) (err error) {
	for more := true; more && err == nil; {
		more, err = s.ReclaimSpace(ctx)
	}
	return err
}

// retainedBytes measures the deletes that cleaning has had to keep.
func retainedBytes(s *engine.Store) int64 { return s.State.Stats().Sizes.Retained }
