package wal

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// tightDisk has room for files of a certain size. Like NTFS, it refuses the whole of a
// write that does not fit, and a mapping takes room.
type tightDisk struct {
	vfs.FS
	room int64
}

type tightFile struct {
	vfs.File
	room int64
}

func (d tightDisk) Open(path string, mode vfs.Mode) (vfs.File, error) {
	f, err := d.FS.Open(path, mode)
	return tightFile{f, d.room}, err
}

func (f tightFile) WriteAt(p []byte, offset int64) (int, error) {
	if offset+int64(len(p)) > f.room {
		return 0, syscall.EDQUOT
	}
	return f.File.WriteAt(p, offset)
}

func (f tightFile) Map(offset int64, length int) (vfs.Mapping, error) {
	if offset+int64(length) > f.room {
		return nil, syscall.ENOSPC
	}
	return f.File.Map(offset, length)
}

func TestAppendUsesWhatRoomThereIs(t *testing.T) {
	disk := simdisk.New(1)
	l := createNumbered(t, vfs.Dir{FS: disk, Path: "/log"}, 1<<20, 100)
	l.config.Dir.FS = tightDisk{disk, 40 << 10}
	require.NoError(t, l.Roll(), "a shorter segment fits")

	l = l.reopenOn(disk.Kill(1))
	seg := l.Segments().active()
	seg.file = tightFile{seg.file, seg.size.Load() + 1000}
	for seg.offset(l.End())+500 < seg.file.(tightFile).room {
		l.add()
	}
}

func TestPreallocationDoesNotCreepIntoTheLastRoom(t *testing.T) {
	l := createNumbered(t, vfs.Dir{FS: simdisk.New(1), Path: "/log"}, 4*vfs.HugePage, vfs.HugePage/2)
	l.add()
	seg := l.Segments().active()
	before := seg.size.Load()
	seg.file = tightFile{seg.file, before + 1000}
	require.True(t, l.preallocator.Wanted())
	l.preallocator.Run()
	require.Equal(t, before, seg.size.Load())
}

// On Windows, Resume may find no room to map a single byte more than the file has.
func TestCursorPassesASealThatIsNotMapped(t *testing.T) {
	l := createNumbered(t, vfs.Dir{FS: simdisk.New(1), Path: "/log"}, 4<<10, 20)
	l.add()
	seg := l.Segments().active()
	require.NoError(t, seg.mapRoom(seg.offset(l.End()), 0))
	l.add()
	require.Equal(t, 2, l.Segments().Len())
	cursor, records := l.Segments().Walk(0, l.End()), 0
	for more := true; more; records++ {
		var err error
		more, err = cursor.Next(new(Record))
		require.NoError(t, err)
	}
	require.Equal(t, 2*recordsPerCommit, records-1)
}
