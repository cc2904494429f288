package indexfile

import (
	"bytes"
	"math/rand/v2"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

func writeGeneration(t *testing.T, f *Folder, number uint64) {
	w := f.Create(Name(number, Pages))
	w.Append(bytes.Repeat([]byte{byte(number)}, 2000))
	file, err := w.Finish(nil)
	require.NoError(t, err)
	file.Close()
	_, err = f.WriteRoot(number, envelope.StoreID{1}, envelope.AppendUint64(nil, number))
	require.NoError(t, err)
	require.NoError(t, f.RemoveOthers(number, ""))
}

func TestNewestRootHasItsFilesAfterAnyPowerCut(t *testing.T) {
	disk := simdisk.New(1)
	writeGeneration(t, folderOn(disk), 1)
	var crashed []*simdisk.Disk
	disk.Intercept(func(simdisk.Op) simdisk.Fault {
		for range 10 {
			crashed = append(crashed, disk.PowerCut(uint64(len(crashed))))
		}
		return simdisk.Fault{}
	})
	writeGeneration(t, folderOn(disk), 2)
	numbers := map[uint64]bool{}
	for seed, disk := range crashed {
		f := folderOn(disk)
		root, err := f.ReadRoot()
		require.NoError(t, err, "seed %d", seed)
		require.Equal(t, root.Number, root.Body.Uint64())
		file, err := f.Open(Name(root.Number, Pages), 2000)
		require.NoError(t, err, "seed %d", seed)
		require.Equal(t, 2000, bytes.Count(file.Bytes, []byte{byte(root.Number)}), "seed %d", seed)
		file.Close()
		numbers[root.Number] = true
	}
	require.Len(t, numbers, 2)
}

func TestRemoveOthersSparesTheKeptTreeAndWhatIsNotTheIndex(t *testing.T) {
	disk := simdisk.New(1)
	f := folderOn(disk)
	spared := []string{"MANIFEST", Name(1, Keys), Name(3, journal), "index-3.pages"}
	for _, name := range append([]string{Name(1, Pages), Name(2, Keys), Name(2, root) + vfs.TempSuffix, Name(4, journal), "index.pages"}, spared...) {
		require.NoError(t, f.Dir.Replace(name, nil))
	}
	next, err := f.NextNumber()
	require.NoError(t, err)
	require.EqualValues(t, 5, next)
	require.NoError(t, f.RemoveOthers(3, Name(1, Keys)))
	require.ElementsMatch(t, spared, disk.Names("/"))
}

func TestMissingOrShortFileIsDamageToTheIndex(t *testing.T) {
	f := folderOn(simdisk.New(1))
	writeGeneration(t, f, 1)
	for name, size := range map[string]int64{Name(1, Pages): 2001, Name(2, Pages): 1} {
		_, err := f.Open(name, size)
		require.True(t, fault.IsInIndex(err), err)
	}
}

func TestEveryKindOfWriterKeepsItsBytesOrGivesItsSpaceBack(t *testing.T) {
	data := make([]byte, vfs.HugePage+5000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for kind, create := range map[string]func(*Folder) *Writer{
		"named":   func(f *Folder) *Writer { return f.Create(Name(1, Pages)) },
		"scratch": func(f *Folder) *Writer { return f.CreatePrivate(1 << 30) },
		"heap":    func(f *Folder) *Writer { return f.CreatePrivate(1) },
	} {
		for _, cause := range []error{syscall.EIO, nil} {
			disk := simdisk.New(1)
			f := folderOn(disk)
			w, appended := create(f), len(data)-100
			w.Append(data[:7])
			w.WriteAt(data[appended:], int64(appended))
			w.Append(data[7:appended])
			file, err := w.Finish(cause)
			require.ErrorIs(t, err, cause, kind)
			if cause == nil {
				require.True(t, bytes.Equal(data, file.Bytes), kind)
			} else {
				require.Empty(t, disk.Names("/"), kind)
			}
			file.Close()
			held, spilled := f.Memory.Usage()
			require.Zero(t, held|spilled, kind)
			require.Zero(t, disk.Usage(), kind)
		}
	}
}
