package memory

import (
	"bytes"
	"crypto/rand"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

const testLimit = 64 * pageSize

func newTestBudget() (*Budget, *simdisk.Disk) {
	disk := simdisk.New(1)
	folders := []vfs.Dir{{FS: disk, Path: "/missing"}, {FS: disk, Path: "/"}}
	return NewBudget(Config{Limit: testLimit, Folders: folders, Random: rand.Reader}), disk
}

func requireNothingLeft(t require.TestingT, b *Budget, disk *simdisk.Disk) {
	held, spilled := b.Usage()
	require.Zero(t, [3]int64{held, spilled, b.buffers.used.Load()})
	require.Zero(t, disk.Usage())
	names, err := disk.List("/")
	require.NoError(t, err)
	require.Empty(t, names)
}

func TestBuffersKeepTheirBytesWithinTheLimit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b, disk := newTestBudget()
		open := map[byte]*Buffer{}
		for fill := range byte(60) {
			buffer := b.NewBuffer(rapid.IntRange(0, pageSize).Draw(t, "length"))
			require.Equal(t, make([]byte, len(buffer.Bytes)), buffer.Bytes)
			copy(buffer.Bytes, bytes.Repeat([]byte{fill}, pageSize))
			open[fill] = buffer
			if which := rapid.ByteMax(2*fill).Draw(t, "close"); open[which] != nil {
				open[which].Close()
				delete(open, which)
			}
			held, _ := b.Usage()
			require.LessOrEqual(t, held, b.BufferLimit())
		}
		for fill, buffer := range open {
			require.Equal(t, len(buffer.Bytes), bytes.Count(buffer.Bytes, []byte{fill}))
			buffer.Close()
		}
		requireNothingLeft(t, b, disk)
	})
}

func TestOnAFullDiskABufferOverdrawsAndAScratchFileIsRefused(t *testing.T) {
	b, disk := newTestBudget()
	scratch, err := b.NewScratch()
	require.NoError(t, err)
	_, err = scratch.WriteAt(make([]byte, 100), 0)
	require.NoError(t, err)
	b.AllowSpilling(false)
	_, err = scratch.WriteAt(make([]byte, 100), 100)
	require.ErrorIs(t, err, syscall.ENOSPC)
	buffer, table := b.NewBuffer(testLimit), b.NewTable(pageSize)
	held, spilled := b.Usage()
	require.Equal(t, [2]int64{testLimit + pageSize, 100}, [2]int64{held, spilled})
	buffer.Close()
	table.Close()
	scratch.Close()
	requireNothingLeft(t, b, disk)
}
