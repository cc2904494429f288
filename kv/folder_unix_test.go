//go:build unix

package kv

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/scatterkv/scatter/internal/engine"
)

// pathChanges free the path of a folder that is reached through a link, and return where
// the folder is then.
var pathChanges = map[string]func(link, folder string) (string, error){
	"moved": func(link, folder string) (string, error) {
		return folder + ".old", errors.Join(os.Rename(folder, folder+".old"), os.Mkdir(folder, 0o700))
	},
	"unlinked": func(link, folder string) (string, error) { return folder, os.Remove(link) },
}

func linkTo(t *testing.T, folder string) string {
	link := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.Symlink(folder, link))
	return link
}

func TestHandlesStayWithTheFolderThatTheyOpened(t *testing.T) {
	for name, change := range pathChanges {
		t.Run(name, func(t *testing.T) {
			f := storeWith(t, 1000, 0)
			folder := f.dir
			f.dir = linkTo(t, folder)
			f.open()
			reader := f.reader()
			old, err := change(f.dir, folder)
			require.NoError(t, err)
			require.NoError(t, Restore(ctx, f.dir, backupOf(t, 5, 9)))
			restored := folderFiles(t, f.dir)

			f.fill(0, 2000, 1)
			require.NoError(t, errors.Join(f.Compact(ctx), f.Close(), reader.Refresh()))
			require.Equal(t, restored, folderFiles(t, f.dir))
			require.Equal(t, filled(0, 2000, 1), contents(t, reader))
			require.Equal(t, filled(0, 2000, 1), contentsAt(t, old))
		})
	}
}

// interrupted is a stream that calls a function before its last byte.
func interrupted(stream []byte, during func()) io.Reader {
	last := len(stream) - 1
	return io.MultiReader(strings.NewReader(string(stream[:last])), callOnRead(during), strings.NewReader(string(stream[last:])))
}

type callOnRead func()

func (call callOnRead) Read([]byte) (int, error) {
	call()
	return 0, io.EOF
}

func TestFailedRestoreCleansOnlyTheFolderThatItOpened(t *testing.T) {
	dir, other := filepath.Join(t.TempDir(), "data"), storeWith(t, 10, 1)
	other.damaged = true // moved away
	stream := backupOf(t, 10, 0).Bytes()
	stream[len(stream)-1]++
	err := Restore(ctx, dir, interrupted(stream, func() {
		require.NoError(t, errors.Join(os.Rename(dir, dir+".old"), os.Rename(other.dir, dir)))
	}))
	require.ErrorIs(t, err, ErrCorrupt)
	require.Empty(t, folderFiles(t, dir+".old"))
	require.Equal(t, filled(0, 10, 1), contentsAt(t, dir))
}

func TestCheckAndRepairStayWithTheFolderThatTheyOpened(t *testing.T) {
	mended := t.TempDir()
	for _, examine := range []func(f *fixture){
		func(f *fixture) {
			report, err := check(ctx, f.dir, f.env)
			require.NoError(t, err)
			require.EqualValues(t, 1000, report.Keys)
		},
		func(f *fixture) {
			_, err := repairInto(ctx, f.dir, mended, f.env)
			require.NoError(t, err)
			require.Equal(t, filled(0, 1000, 0), contentsAt(t, mended))
		},
	} {
		f, other := storeWith(t, 1000, 0), storeWith(t, 10, 1)
		other.damaged = true // moved away
		f.env.FS = watchedOpens{f.env.FS, func(path string) {
			if _, err := os.Stat(other.dir); err == nil && strings.HasSuffix(path, ".log") {
				require.NoError(t, errors.Join(os.Rename(f.dir, f.dir+".old"), os.Rename(other.dir, f.dir)))
			}
		}}
		examine(f)
		require.NoDirExists(t, other.dir)
	}
}

func TestRemovedLogEndsWriting(t *testing.T) {
	for name, remove := range map[string]func(dir string) error{
		"folder":  os.RemoveAll,
		"segment": func(dir string) error { return os.Remove(lastSegment(t, dir)) },
	} {
		start := func(mode SyncMode, adjust ...func(*engine.Env)) *fixture {
			f := newFixture(t, Options{Sync: mode}, adjust...)
			f.fill(0, 10, 0)
			require.NoError(t, errors.Join(f.Sync(), remove(f.dir)))
			f.damaged = true
			return f
		}
		f := start(SyncAlways, noBackground)
		require.ErrorContains(t, f.Put(key(0), nil), "was removed", name)

		f = start(SyncNever, noBackground)
		require.ErrorContains(t, f.Sync(), "was removed", name)
		require.ErrorContains(t, f.Put(key(0), nil), "was removed", name)

		f = start(SyncNever, noBackground)
		_ = f.Put(key(0), make([]byte, 1<<20)) // in the next segment, if that can be made
		require.ErrorContains(t, f.Sync(), "was removed", name)

		// Writes that neither pause nor fill a segment bring on no sync.
		f = start(SyncNever, realSizes, func(env *engine.Env) { env.Tick = 50 * time.Millisecond })
		eventually(t, "a write is refused", func() bool { return f.Put(key(0), value(0, 0)) != nil })
		require.ErrorContains(t, f.Put(key(0), nil), "was removed", name)
		require.Equal(t, filled(0, 10, 0), contents(t, f), "what is mapped can still be saved")
		require.ErrorContains(t, f.Close(), "was removed", name)
	}
}

func TestRemovedFolderIsNotMadeAgainOrMistakenForItsSuccessor(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 10, 0)
	reader := f.reader()
	require.NoError(t, errors.Join(os.RemoveAll(f.dir), Restore(ctx, f.dir, backupOf(t, 5, 9))))
	restored := folderFiles(t, f.dir)
	require.ErrorContains(t, f.Put(key(0), make([]byte, 1<<20)), "was removed")
	require.Error(t, f.Compact(ctx))
	require.ErrorContains(t, f.Close(), "was removed")
	require.ErrorIs(t, reader.Refresh(), fs.ErrNotExist)
	require.Equal(t, filled(0, 10, 0), contents(t, reader))
	require.Equal(t, restored, folderFiles(t, f.dir))
}

// lockAsTheFirstRelease takes the only lock that its writers know.
func lockAsTheFirstRelease(t *testing.T, path string) error {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, file.Close()) })
	return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
}

func TestWritersOfTheFirstReleaseAreKeptApart(t *testing.T) {
	f := newFixture(t, Options{})
	lock := filepath.Join(f.dir, "LOCK")
	require.ErrorIs(t, lockAsTheFirstRelease(t, lock), unix.EWOULDBLOCK)

	require.NoError(t, os.Remove(lock))
	eventually(t, "LOCK is back", func() bool { _, err := os.Stat(lock); return err == nil })
	f.fill(0, 1, 0)
	require.NoError(t, f.Close())

	require.NoError(t, lockAsTheFirstRelease(t, lock))
	_, err := Open(f.dir, nil)
	require.ErrorIs(t, err, ErrLocked)
}

func TestWriterStopsIfItsLockFileIsTakenOver(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.damaged = true
	intruder := filepath.Join(f.dir, "intruder")
	require.NoError(t, errors.Join(lockAsTheFirstRelease(t, intruder), os.Rename(intruder, filepath.Join(f.dir, "LOCK"))))
	eventually(t, "a write is refused", func() bool { return f.Put(key(0), nil) != nil })
	require.ErrorIs(t, f.Put(key(0), nil), ErrLocked)
	before := folderFiles(t, f.dir)["MANIFEST"]
	require.ErrorIs(t, f.Close(), ErrLocked)
	require.Equal(t, before, folderFiles(t, f.dir)["MANIFEST"])
}

func TestNewFilesTakeTheStoresModeAndOwner(t *testing.T) {
	uid, gid := os.Getuid(), os.Getgid()
	if uid == 0 {
		uid, gid = 4321, 8765
	}
	defer syscall.Umask(syscall.Umask(0o077))
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	shareAndChurn := func(mode fs.FileMode, meanwhile func()) {
		for name := range folderFiles(t, f.dir) {
			path := filepath.Join(f.dir, name)
			require.NoError(t, errors.Join(os.Chown(path, uid, gid), os.Chmod(path, mode)))
		}
		meanwhile()
		f.fill(0, 1000, 0)
		f.fill(0, 1000, 1)
		require.NoError(t, errors.Join(f.Compact(ctx), f.Close()))
		for name := range folderFiles(t, f.dir) {
			var stat unix.Stat_t
			require.NoError(t, unix.Stat(filepath.Join(f.dir, name), &stat))
			require.Equal(t, []int{int(mode), uid, gid}, []int{int(stat.Mode & 0o777), int(stat.Uid), int(stat.Gid)}, name)
		}
	}
	shareAndChurn(0o640, func() {})
	shareAndChurn(0o660, func() {
		removeIndex(t, f.dir)
		require.NoError(t, errors.Join(os.Remove(filepath.Join(f.dir, "LOCK")), os.Remove(filepath.Join(f.dir, "SYNCED"))))
		f.open()
	})
}

// leaveDescriptors uses up all but so many, until the function that it returns is called.
func leaveDescriptors(t *testing.T, spare int) (release func()) {
	var limit syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	lowered := limit
	lowered.Cur = 200
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &lowered))
	var taken []*os.File
	for {
		file, err := os.Open(os.DevNull)
		if err != nil {
			break
		}
		taken = append(taken, file)
	}
	for _, file := range taken[:spare] {
		file.Close()
	}
	return func() {
		for _, file := range taken[spare:] {
			file.Close()
		}
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit))
	}
}

func TestWritesResumeWhenDescriptorsDo(t *testing.T) {
	for spare := range 3 {
		for _, mode := range []SyncMode{SyncAlways, SyncNever} {
			f := newFixture(t, Options{Sync: mode}, noBackground, func(env *engine.Env) { env.FS = engine.RealEnv().FS })
			f.fill(0, 10, 0)
			release := leaveDescriptors(t, spare)
			errs := []error{f.Put(key(0), make([]byte, 100<<10)), f.Sync(), f.Put(key(0), make([]byte, 100<<10)), f.Compact(ctx)}
			release()
			if spare == 0 {
				require.Error(t, errs[0], "a new segment needs a descriptor")
			}
			for _, err := range errs {
				if err != nil {
					require.ErrorIs(t, err, syscall.EMFILE)
				}
			}
			f.fill(0, 1000, 1)
			require.NoError(t, f.Compact(ctx))
			f.reopen()
			require.Equal(t, filled(0, 1000, 1), contents(t, f))
		}
	}
}

func TestParentOfALinkIsTheParentOfItsTarget(t *testing.T) {
	root := t.TempDir()
	current := filepath.Join(root, "current")
	require.NoError(t, errors.Join(os.MkdirAll(filepath.Join(root, "releases", "v1"), 0o700), os.Symlink("releases/v1", current)))
	before, err := os.Getwd()
	require.NoError(t, errors.Join(err, os.Chdir(current)))
	defer os.Chdir(before)
	t.Setenv("PWD", current) // as a shell leaves it

	require.NoError(t, Restore(ctx, "../data", backupOf(t, 5, 0)))
	for _, path := range []string{"../data", current + "/../data", "missing/../../data", root + "/releases/data"} {
		require.Equal(t, filled(0, 5, 0), contentsAt(t, path), path)
	}
	_, checkErr := Check(ctx, "../data")
	_, repairErr := Repair(ctx, "../data", "../mended")
	require.NoError(t, errors.Join(checkErr, repairErr))
	require.DirExists(t, filepath.Join(root, "releases", "mended"))
	require.NoDirExists(t, filepath.Join(root, "data"))
}
