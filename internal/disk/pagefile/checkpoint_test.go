package pagefile

import (
	"bytes"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// fills describes an array: the byte that fills each page, or zero for an absent one.
type fills [8]byte

type filledFile struct {
	*File
	array *Array
}

// load opens the newest checkpoint, or starts an empty array.
func load(t require.TestingT, disk *simdisk.Disk, readOnly bool) filledFile {
	f := New(vfs.Dir{FS: disk, Path: "/"}, readOnly)
	state, err := f.Load()
	require.NoError(t, err)
	if state == nil {
		return filledFile{f, f.NewArray(uint64(len(fills{})))}
	}
	return filledFile{f, state.Arrays[0]}
}

func (f filledFile) fills(t require.TestingT) (found fills) {
	for i := range found {
		page, err := f.array.Read(uint64(i))
		require.NoError(t, err)
		if page != nil {
			found[i] = page[0]
			require.Equal(t, PageSize, bytes.Count(page, page[:1]), "page %d is a mixture", i)
		}
	}
	return found
}

func (f filledFile) fill(t require.TestingT, i int, b byte) {
	if b == 0 {
		f.array.Drop(uint64(i))
		return
	}
	page, err := f.array.Write(uint64(i), nil)
	require.NoError(t, err)
	copy(page, bytes.Repeat([]byte{b}, PageSize))
}

func (f filledFile) checkpoint(t require.TestingT, pack bool, meanwhile func()) {
	c := f.Freeze(envelope.StoreID{}, nil, []*Array{f.array})
	meanwhile()
	require.NoError(t, c.Write(pack))
	require.NoError(t, c.Finish(new(sync.Mutex)))
	require.NoError(t, f.DeleteOldCheckpoints(pack))
}

func TestPowerCutLeavesOneCheckpointOrTheNext(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		disk := simdisk.New(seed)
		f := load(t, disk, false)
		defer f.Close()
		var stored, frozen, current fills
		change := func() {
			for range rapid.IntRange(0, 4).Draw(t, "changes") {
				i := rapid.IntRange(0, len(current)-1).Draw(t, "page")
				current[i] = rapid.ByteRange(0, 5).Draw(t, "fill")
				f.fill(t, i, current[i])
			}
		}
		afterPowerCut := func() fills {
			seed++
			after := load(t, disk.PowerCut(seed), false)
			defer after.Close()
			return after.fills(t)
		}
		disk.Intercept(func(op simdisk.Op) simdisk.Fault {
			if op.Writes() || op.Syncs() {
				require.Contains(t, []fills{stored, frozen}, afterPowerCut(), "before %v", op)
			}
			return simdisk.Fault{}
		})
		defer disk.Intercept(nil)
		for range 4 {
			change()
			frozen = current
			f.checkpoint(t, rapid.Bool().Draw(t, "pack"), change)
			stored = frozen
			require.Equal(t, stored, afterPowerCut())
			require.Equal(t, current, f.fills(t))
		}
	})
}

func TestPinnedPagesAreKeptUntilTheReaderCloses(t *testing.T) {
	disk := simdisk.New(1)
	writer := load(t, disk, false)
	rewriteAll := func(b byte) {
		for i := range len(fills{}) {
			writer.fill(t, i, b)
		}
		writer.checkpoint(t, true, func() {})
	}
	rewriteAll(1)
	reader := load(t, disk, true)
	for b := byte(2); b < 6; b++ {
		rewriteAll(b)
	}
	require.Equal(t, fills{1, 1, 1, 1, 1, 1, 1, 1}, reader.fills(t))
	require.ErrorIs(t, reader.StillNewest(), ErrSuperseded)

	require.NoError(t, reader.Close())
	require.NoError(t, writer.DeleteOldCheckpoints(false))
	writer.checkpoint(t, true, func() {})
	require.EqualValues(t, len(fills{})*PageSize, writer.Size())
	require.Equal(t, fills{5, 5, 5, 5, 5, 5, 5, 5}, writer.fills(t))
	require.NoError(t, writer.Close())
	require.Zero(t, disk.Usage())
}

func TestArrayMayGrowOrChangeDuringACheckpoint(t *testing.T) {
	disk := simdisk.New(1)
	f := load(t, disk, false)
	f.fill(t, 0, 1)
	f.checkpoint(t, false, func() {
		for range 100 {
			f.array.Extend()
		}
	})
	f.fill(t, 1, 2)
	require.Equal(t, fills{1, 2}, f.fills(t))
	f.checkpoint(t, false, func() { f.fill(t, 2, 3) })
	require.NoError(t, f.Close())

	f = load(t, disk, true)
	require.Equal(t, fills{1, 2}, f.fills(t))
	require.NoError(t, f.Close())
	require.Zero(t, disk.Usage())
}

func TestDamageIsConfinedToItsPage(t *testing.T) {
	disk := simdisk.New(1)
	f := load(t, disk, false)
	f.fill(t, 0, 1)
	f.fill(t, 1, 2)
	f.checkpoint(t, false, func() {})
	offset, _ := f.array.Place(1)
	_, err := f.file.WriteAt([]byte{3}, offset+PageSize-1)
	require.NoError(t, err)
	require.NoError(t, f.Close())

	f = load(t, disk, true)
	_, err = f.array.Read(0)
	require.NoError(t, err)
	_, err = f.array.Read(1)
	require.True(t, fault.IsInIndex(err))
	require.Equal(t, offset, fault.Find(err).Offset)
	require.NoError(t, f.Close())
}
