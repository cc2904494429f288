package memory

import (
	"bytes"
	"crypto/rand"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

const testLimit = 8 * PageSize

func newTestBudget() (*Budget, *simdisk.Disk) {
	disk := simdisk.New(1)
	folders := []vfs.Dir{{FS: disk, Path: "/missing"}, {FS: disk, Path: "/"}}
	return NewBudget(Config{Limit: testLimit, Folders: folders, Random: rand.Reader}), disk
}

func requireNothingLeft(t require.TestingT, b *Budget, disk *simdisk.Disk) {
	held, spilled := b.Usage()
	require.Zero(t, [4]int64{held, spilled, b.frames.used.Load(), b.buffers.used.Load()})
	require.Zero(t, disk.Usage())
	names, err := disk.List("/")
	require.NoError(t, err)
	require.Empty(t, names)
}

func TestTwoOwnersKeepTheirBytesWithinOneLimit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b, disk := newTestBudget()
		owners := [2]*Frames{b.NewFrames(), b.NewFrames()}
		type lent struct {
			bytes    []byte
			fill     byte
			giveBack func()
		}
		var all []lent
		for step := range 60 {
			f, l := owners[step%2], lent{fill: byte(step + 1)}
			switch choice := rapid.IntRange(0, 5).Draw(t, "choice"); {
			case choice == 0:
				buffer := b.NewBuffer(rapid.IntRange(0, PageSize).Draw(t, "length"))
				require.Equal(t, make([]byte, len(buffer.Bytes)), buffer.Bytes)
				l.bytes, l.giveBack = buffer.Bytes, buffer.Close
			case choice < 4 || len(all) == 0:
				n, err := f.Take()
				require.NoError(t, err)
				l.bytes, l.giveBack = f.Page(n), func() { f.Put(n) }
			default:
				i := rapid.IntRange(0, len(all)-1).Draw(t, "which")
				all[i].giveBack()
				all = append(all[:i], all[i+1:]...)
				require.NoError(t, f.Trim(new(sync.Mutex)))
				continue
			}
			copy(l.bytes, bytes.Repeat([]byte{l.fill}, PageSize))
			all = append(all, l)
			held, _ := b.Usage()
			require.LessOrEqual(t, held, int64(testLimit))
		}
		for _, l := range all {
			require.Equal(t, len(l.bytes), bytes.Count(l.bytes, []byte{l.fill}))
			l.giveBack()
		}
		require.NoError(t, owners[0].Close())
		require.NoError(t, owners[1].Close())
		requireNothingLeft(t, b, disk)
	})
}

func TestFullDiskRefusesTheStrictAndOverdrawsForOthers(t *testing.T) {
	b, disk := newTestBudget()
	disk.Intercept(func(op simdisk.Op) simdisk.Fault {
		if op.Kind == simdisk.Write {
			return simdisk.Fault{Err: syscall.ENOSPC, Effect: simdisk.ShortWrite}
		}
		return simdisk.Fault{}
	})
	f := b.NewFrames()
	take := func(n int) (err error) {
		for ; n > 0 && err == nil; n-- {
			_, err = f.Take()
		}
		return err
	}
	f.SetStrict(true)
	require.ErrorIs(t, take(20), syscall.ENOSPC)
	require.False(t, f.BeyondLimit())

	f.SetStrict(false)
	require.NoError(t, take(20))
	buffer := b.NewBuffer(testLimit)
	held, spilled := b.Usage()
	require.Equal(t, [2]int64{int64(f.InUse())*PageSize + testLimit, 0}, [2]int64{held, spilled})
	f.SetStrict(true)
	require.ErrorIs(t, take(1), syscall.ENOSPC, "what others have overdrawn is not for the strict")

	disk.Intercept(nil)
	require.NoError(t, take(20))
	_, spilled = b.Usage()
	require.EqualValues(t, 20*PageSize, spilled)
	buffer.Close()
	require.NoError(t, f.Close())
	requireNothingLeft(t, b, disk)
}
