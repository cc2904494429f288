package simdisk

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// sectors makes a sector of each letter.
func sectors(letters string) (data []byte) {
	for _, letter := range []byte(letters) {
		data = append(data, bytes.Repeat([]byte{letter}, SectorSize)...)
	}
	return data
}

func write(t *testing.T, f vfs.File, sector int64, letters string) {
	_, err := f.WriteAt(sectors(letters), sector*SectorSize)
	require.NoError(t, err)
}

// durableFile makes /f on a new disk.
func durableFile(t *testing.T, seed uint64, letters string) (*Disk, vfs.File) {
	d := New(seed)
	f, err := d.Open("/f", vfs.CreateNew)
	require.NoError(t, err)
	write(t, f, 0, letters)
	require.NoError(t, f.Sync())
	require.NoError(t, d.SyncDir("/"))
	return d, f
}

// letters is the reverse of sectors, with a dot for zeros.
func letters(t *testing.T, d *Disk, name string) string {
	data, err := vfs.Dir{FS: d, Path: "/"}.ReadFile(name, 1<<20)
	require.NoError(t, err)
	var found []byte
	for sector := range slices.Chunk(data, SectorSize) {
		require.Equal(t, SectorSize, bytes.Count(sector, sector[:1]), "a sector is torn")
		found = append(found, max(sector[0], '.'))
	}
	return string(found)
}

// outcomes returns every description that power cuts of d give.
func outcomes(d *Disk, describe func(*Disk) string) []string {
	seen := map[string]bool{}
	for seed := range uint64(1000) {
		seen[describe(d.PowerCut(seed))] = true
	}
	return slices.Sorted(maps.Keys(seen))
}

func contentOutcomes(t *testing.T, d *Disk) []string {
	return outcomes(d, func(d *Disk) string { return letters(t, d, "f") })
}

func TestAnyVersionOfEachUnsyncedSectorSurvives(t *testing.T) {
	d, f := durableFile(t, 1, "aaa")
	write(t, f, 0, "bb")
	write(t, f, 1, "c")
	require.Equal(t, []string{"aaa", "aba", "aca", "baa", "bba", "bca"}, contentOutcomes(t, d))
	require.Equal(t, "bca", letters(t, d, "f"), "the running disk is undisturbed")
	require.NoError(t, f.Sync())
	require.Equal(t, []string{"bca"}, contentOutcomes(t, d))
}

func TestStoresThroughMappingsAreWrites(t *testing.T) {
	d, f := durableFile(t, 1, "aa")
	m, err := f.Map(0, vfs.HugePage)
	require.NoError(t, err)
	other, err := f.Map(0, 2*SectorSize)
	require.NoError(t, err)
	copy(m.Bytes(), sectors("bb"))
	require.Equal(t, []string{"aa", "ab", "ba", "bb"}, contentOutcomes(t, d))
	require.Equal(t, 2, d.MappedStores())
	require.Equal(t, sectors("bb"), other.Bytes())

	write(t, f, 2, "c")
	require.Equal(t, sectors("bbc\x00"), m.Bytes()[:4*SectorSize])
	copy(m.Bytes(), sectors("d"))
	require.NoError(t, m.Close())
	require.NoError(t, f.Sync())
	require.Equal(t, []string{"dbc"}, contentOutcomes(t, d))
}

func TestSizesAreUnsyncedToo(t *testing.T) {
	d, f := durableFile(t, 1, "a")
	write(t, f, 1, "bb")
	require.Equal(t, []string{"a", "a.", "a..", "a.b", "ab", "ab.", "abb"}, contentOutcomes(t, d))
	require.NoError(t, f.Sync())
	require.NoError(t, f.Truncate(SectorSize))
	require.Equal(t, []string{"a", "a..", "abb"}, contentOutcomes(t, d))
	write(t, f, 2, "c")
	require.NoError(t, f.Sync())
	require.Equal(t, []string{"a.c"}, contentOutcomes(t, d))
}

func TestAnySubsetOfUnsyncedNamesSurvives(t *testing.T) {
	d, _ := durableFile(t, 1, "a")
	names := func(d *Disk) string { return strings.Join(d.Names("/"), "") }
	g, err := d.Open("/g", vfs.Create)
	require.NoError(t, err)
	require.NoError(t, g.Sync())
	require.NoError(t, d.Mkdir("/h"))
	require.NoError(t, d.SyncDir("/h"))
	require.NoError(t, d.Remove("/f"))
	require.Equal(t, []string{"", "f", "fg", "fgh", "fh", "g", "gh", "h"}, outcomes(d, names))
	require.NoError(t, d.SyncDir("/"))
	require.NoError(t, d.Rename("/g", "/i"))
	require.Equal(t, []string{"gh", "hi"}, outcomes(d, names))
}

func TestRenameCanOvertakeTheData(t *testing.T) {
	d, _ := durableFile(t, 1, "a")
	g, err := d.Open("/g", vfs.Create)
	require.NoError(t, err)
	write(t, g, 0, "b")
	require.NoError(t, d.Rename("/g", "/f"))
	require.Equal(t, []string{"", ".", "a", "b"}, contentOutcomes(t, d))
}

func TestKillKeepsTheCacheAndDropsTheLocks(t *testing.T) {
	d, f := durableFile(t, 1, "a")
	write(t, f, 0, "b")
	locked, err := f.TryLock(vfs.Exclusive)
	require.True(t, locked, err)
	killed := d.Kill(1)
	require.Zero(t, killed.Usage())
	require.Equal(t, "b", letters(t, killed, "f"))
	require.Equal(t, []string{"a", "b"}, contentOutcomes(t, killed))

	again, err := killed.Open("/f", vfs.ReadWrite)
	require.NoError(t, err)
	locked, err = again.TryLock(vfs.Exclusive)
	require.True(t, locked, err)
	require.NoError(t, again.Sync())
	require.Equal(t, []string{"b"}, contentOutcomes(t, killed))
	require.Equal(t, []string{"a", "b"}, contentOutcomes(t, d))
}

func TestSeedReproducesACut(t *testing.T) {
	d := New(1)
	for _, name := range strings.Split("abcdefgh", "") {
		f, err := d.Open("/"+name, vfs.Create)
		require.NoError(t, err)
		write(t, f, 0, "stuvwxyz")
	}
	describe := func(d *Disk) (all []string) {
		for _, name := range d.Names("/") {
			all = append(all, name, letters(t, d, name))
		}
		return all
	}
	for seed := range uint64(50) {
		require.Equal(t, describe(d.PowerCut(seed)), describe(d.PowerCut(seed)))
	}
}

// failOnce gives the next operation a fault.
func failOnce(d *Disk, fault Fault) {
	d.Intercept(func(Op) Fault {
		d.Intercept(nil)
		return fault
	})
}

func TestFailedSyncDropsDirtySectors(t *testing.T) {
	for _, effect := range []Effect{DropButShow, DropAndRevert} {
		seen := map[string]bool{}
		for seed := range uint64(100) {
			d, f := durableFile(t, seed, "aa")
			write(t, f, 0, "bb")
			failOnce(d, Fault{syscall.EIO, effect})
			require.ErrorIs(t, f.Sync(), syscall.EIO)
			require.NoError(t, f.Sync())
			stored := letters(t, d.PowerCut(seed), "f")
			seen[stored] = true
			require.Equal(t, map[Effect]string{DropButShow: "bb", DropAndRevert: stored}[effect], letters(t, d, "f"))

			evicted := d.Kill(seed)
			evicted.Evict()
			require.Equal(t, stored, letters(t, evicted, "f"))

			write(t, f, 0, "bb")
			d.Evict()
			require.NoError(t, f.Sync())
			require.Equal(t, "bb", letters(t, d.PowerCut(seed), "f"), "writing again makes them dirty again")
		}
		require.Len(t, seen, 4)
	}
}

func TestFaults(t *testing.T) {
	d, f := durableFile(t, 1, "a")
	failOnce(d, Fault{Err: syscall.ENOSPC})
	n, err := f.WriteAt(sectors("b"), 0)
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.Zero(t, n)
	require.Equal(t, "a", letters(t, d, "f"))

	failOnce(d, Fault{syscall.EIO, Everything})
	_, err = f.WriteAt(sectors("b"), 0)
	require.ErrorIs(t, err, syscall.EIO)
	failOnce(d, Fault{Effect: Omitted})
	require.NoError(t, f.Sync())
	require.Equal(t, []string{"a", "b"}, contentOutcomes(t, d))

	failOnce(d, Fault{syscall.ENOSPC, ShortWrite})
	n, err = f.WriteAt(sectors("cc"), SectorSize)
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.Less(t, n, 2*SectorSize)
	size, err := f.Size()
	require.NoError(t, err)
	require.EqualValues(t, SectorSize+n, size)

	failOnce(d, Fault{Err: syscall.ENOMEM})
	_, err = f.Map(0, 1)
	require.ErrorIs(t, err, syscall.ENOMEM)
	failOnce(d, Fault{Err: syscall.EIO})
	require.ErrorIs(t, f.Close(), syscall.EIO)
	require.Zero(t, d.Usage())
}

func TestUsage(t *testing.T) {
	d, f := durableFile(t, 1, "a")
	m, err := f.Map(0, 1)
	require.NoError(t, err)
	locked, err := f.TryLock(vfs.Shared)
	require.True(t, locked, err)
	require.Equal(t, Usage{Handles: 1, Mappings: 1, Locks: 1}, d.Usage())
	require.NoError(t, f.Close())
	require.Equal(t, Usage{Mappings: 1}, d.Usage())
	require.NoError(t, m.Close())
	require.ErrorIs(t, m.Close(), fs.ErrClosed)
	require.Zero(t, d.Usage())
}

func TestBehavesAsTheRealDisk(t *testing.T) {
	for name, dir := range map[string]vfs.Dir{"real": {FS: vfs.Disk, Path: t.TempDir()}, "simulated": {FS: New(1), Path: "/"}} {
		t.Run(name, func(t *testing.T) {
			dir.Path = filepath.Join(dir.Path, "a", "b")
			_, err := dir.List()
			require.ErrorIs(t, err, fs.ErrNotExist)
			require.NoError(t, dir.Make())
			require.ErrorIs(t, dir.FS.Mkdir(dir.Path), fs.ErrExist)
			_, err = dir.Open("f", vfs.ReadWrite)
			require.ErrorIs(t, err, fs.ErrNotExist)
			require.NoError(t, dir.Replace("f", []byte("data")))
			_, err = dir.Open("f", vfs.CreateNew)
			require.ErrorIs(t, err, fs.ErrExist)
			require.Error(t, dir.FS.Remove(dir.Path))

			first, err := dir.Open("f", vfs.ReadOnly)
			require.NoError(t, err)
			second, err := dir.Open("f", vfs.ReadOnly)
			require.NoError(t, err)
			n, err := first.ReadAt(make([]byte, 9), 1)
			require.Equal(t, 3, n)
			require.Equal(t, io.EOF, err)
			_, err = first.WriteAt([]byte("x"), 0)
			require.Error(t, err)

			tryLock := func(f vfs.File, kind vfs.LockKind) bool {
				locked, err := f.TryLock(kind)
				require.NoError(t, err)
				return locked
			}
			require.True(t, tryLock(first, vfs.Shared))
			require.False(t, tryLock(second, vfs.Exclusive))
			require.NoError(t, first.Close())
			require.True(t, tryLock(second, vfs.Exclusive))
			require.NoError(t, second.Close())
			require.ErrorIs(t, second.Close(), fs.ErrClosed)
		})
	}
}

func TestOnlyTestsImportIt(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil {
		t.Skip("the go command is not on PATH")
	}
	imports, err := exec.Command("go", "list", "-e", "-f", `{{if ne .Name "enginetest"}}{{.Imports}}{{end}}`, "../../../...").Output()
	require.NoError(t, err)
	require.Contains(t, string(imports), "internal/disk/vfs")
	require.NotContains(t, string(imports), "simdisk")
	require.NotContains(t, string(imports), "enginetest", "which has the simulated disk")
}

func TestLimitedDiskCountsOpenFilesAndShadowedBlocks(t *testing.T) {
	for _, copyOnWrite := range []bool{false, true} {
		d := New(1)
		d.Limit(2*BlockSize, copyOnWrite)
		f, err := d.Open("/file", vfs.Create)
		require.NoError(t, err)
		n, err := f.WriteAt(make([]byte, 3*BlockSize), 0)
		require.ErrorIs(t, err, syscall.ENOSPC)
		require.Equal(t, 2*BlockSize, n)
		require.NoError(t, f.Sync())
		_, err = f.WriteAt([]byte{1}, 0)
		require.Equal(t, copyOnWrite, vfs.IsFull(err))

		require.NoError(t, d.Remove("/file"))
		require.Zero(t, d.Free())
		require.NoError(t, f.Close())
		require.EqualValues(t, 2*BlockSize, d.Free())
	}
}
