package kv

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
)

func mountSmallDisk(t *testing.T) string {
	dir := t.TempDir()
	if err := syscall.Mount("scatter-test", dir, "tmpfs", 0, "size=8m"); err != nil {
		t.Skipf("a tmpfs cannot be mounted here: %v", err)
	}
	t.Cleanup(func() { require.NoError(t, syscall.Unmount(dir, 0), "a file or a mapping is still open") })
	return dir
}

func TestRealFullDisk(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		disk := mountSmallDisk(t)
		f := &fixture{t: t, dir: filepath.Join(disk, "store"), options: Options{Sync: mode}, env: smallEnvironment()}
		f.open()
		keys := 0
		for round := range int64(12) {
			makeRoom := fillDisk(t, disk, round*round*1024)
			var err error
			for ; err == nil; keys++ {
				err = f.Put(key(keys), value(keys, 0))
			}
			keys--
			require.ErrorIs(t, err, syscall.ENOSPC, "while growing")
			require.Equal(t, filled(0, keys, 0), contents(t, f))
			makeRoom()

			f.options.ManualCompaction = true
			f.reopen()
			f.fill(0, keys, 0)
			makeRoom = fillDisk(t, disk, round*1024)
			require.NoError(t, f.Compact(ctx))
			require.Zero(t, f.Stats().DeadBytes)
			if round%2 == 1 {
				f.options.ManualCompaction = false
				f.reopen()
			}
			require.Equal(t, filled(0, keys, 0), contents(t, f))
			makeRoom()
			require.NoError(t, f.Compact(ctx))
			f.check()
		}
		require.Greater(t, keys, 2000)
		require.NoError(t, f.Close())
	}
}

func TestReaderOnAReadOnlyFileSystem(t *testing.T) {
	disk := mountSmallDisk(t)
	s := newSpecimen(t, 200)
	dir := filepath.Join(disk, "store")
	writeFolder(t, dir, s.files)
	require.NoError(t, syscall.Mount("", disk, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	_, err := Open(dir, nil)
	require.ErrorIs(t, err, syscall.EROFS)
	db, err := open(dir, &Options{ReadOnly: true}, s.env)
	require.NoError(t, err)
	require.Equal(t, s.want, contents(t, db))
	require.NoError(t, errors.Join(db.Refresh(), db.Close()))
}

// held counts this process's descriptors and mappings of files in dir.
func held(t *testing.T, dir string) (descriptors, mappings int) {
	links, err := filepath.Glob("/proc/self/fd/*")
	require.NoError(t, err)
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir) {
			descriptors++
		}
	}
	regions, err := os.ReadFile("/proc/self/maps")
	require.NoError(t, err)
	return descriptors, strings.Count(string(regions), dir)
}

func TestResourcesStayFlat(t *testing.T) {
	goroutines := runtime.NumGoroutine()
	f := newFixture(t, Options{Sync: SyncNever})
	reader := f.reader()
	for round := range 300 {
		snapshot, err := f.Snapshot()
		require.NoError(t, err)
		f.fill(0, 500, round)
		require.NoError(t, errors.Join(f.Compact(ctx), snapshot.Close(), reader.Refresh()))
		descriptors, mappings := held(t, f.dir)
		require.LessOrEqual(t, descriptors, 12, "round %d", round)
		require.LessOrEqual(t, mappings, 20, "round %d", round)
		require.LessOrEqual(t, runtime.NumGoroutine(), goroutines+4, "round %d", round)
	}
	require.NoError(t, errors.Join(f.Close(), reader.Close()))
	descriptors, mappings := held(t, f.dir)
	require.Zero(t, descriptors+mappings)
}

// mountImage mounts a new file system of a kind that lives on a block device.
func mountImage(t *testing.T, kind string) string {
	dir, image := t.TempDir(), filepath.Join(t.TempDir(), "image")
	size := map[string]int64{"ext4": 16 << 20, "btrfs": 128 << 20}[kind]
	require.NoError(t, errors.Join(os.WriteFile(image, nil, 0o600), os.Truncate(image, size)))
	for _, command := range [][]string{{"mkfs." + kind, "-q", image}, {"mount", "-o", "loop", image, dir}} {
		if output, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Skipf("%s cannot be mounted here: %v: %s", kind, err, output)
		}
	}
	t.Cleanup(func() { require.NoError(t, syscall.Unmount(dir, 0), "a file or a mapping is still open") })
	return dir
}

// takeAllSpace appends to a file until not even a block fits after a sync, which btrfs needs
// to know how much it has.
func takeAllSpace(t *testing.T, path string) {
	ballast, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	require.NoError(t, err)
	defer ballast.Close()
	for _, piece := range []int{1 << 20, 4096, 4096} {
		for data := make([]byte, piece); err == nil; {
			_, err = ballast.Write(data)
		}
		require.ErrorIs(t, err, syscall.ENOSPC)
		err = ballast.Sync()
	}
}

func TestAnyStoreOnARealFullDiskCanBeEmptied(t *testing.T) {
	seeds := uint64(2)
	if *soak {
		seeds = *historySeeds
	}
	for _, kind := range []string{"tmpfs", "ext4", "btrfs"} {
		t.Run(kind, func(t *testing.T) {
			var disk string
			if kind == "tmpfs" {
				disk = mountSmallDisk(t)
			} else {
				disk = mountImage(t, kind)
			}
			for seed := *modelSeed; seed < *modelSeed+seeds; seed++ {
				dir, ballast := filepath.Join(disk, "store"), filepath.Join(disk, "ballast")
				h := newLifeStory(t, seed, dir, smallEnvironment())
				h.fill = func() { takeAllSpace(t, ballast) }
				h.run()
				require.NoError(t, errors.Join(os.RemoveAll(dir), os.Remove(ballast)))
			}
		})
	}
}

// There a store through a mapping can be refused, even into space that the file has.
func TestRealFullBtrfsIsNoDamage(t *testing.T) {
	disk := mountImage(t, "btrfs")
	f := &fixture{t: t, dir: filepath.Join(disk, "store"), options: Options{Sync: SyncNever}, env: engine.RealEnv()}
	f.env.MemoryLimit, f.env.Background = 256<<10, false
	f.open()
	defer func() { require.NoError(t, f.Close()) }()
	const keys = 30_000
	f.fill(0, keys, 0)
	require.Positive(t, f.Stats().Checkpoints)
	syscall.Sync()
	takeAllSpace(t, filepath.Join(disk, "ballast"))
	var err error
	for i := 0; err == nil; i++ {
		err = f.Put(key(i%keys), value(i%keys, 0))
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	for i := keys / 2; i < keys; i++ {
		require.NoError(t, f.Delete(key(i)))
	}
	require.Zero(t, f.Stats().IndexRebuilds)
	f.reopen()
	require.Equal(t, filled(0, keys/2, 0), contents(t, f))
}
