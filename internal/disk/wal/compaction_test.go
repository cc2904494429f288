package wal

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
)

// replace compacts segment i, and keeps all its records.
func (n *numberedLog) replace(i int) {
	records, _ := n.Segments().Records(i)
	m, err := n.BeginCompaction([]Position{records.Start}, 0)
	require.NoError(n.t, err)
	var r Record
	for cursor := n.Segments().Walk(records.Start, records.End); ; {
		more, err := cursor.Next(&r)
		if require.NoError(n.t, err); !more {
			break
		}
		require.NoError(n.t, m.Add(&r))
	}
	require.NoError(n.t, m.Commit())
	m.Enter()
	m.Retire()
}

// A segment whose first write failed has neither record nor seal, so survivors can begin
// just where its records would have.
func TestCompactionOfAnEmptySegmentSparesTheNext(t *testing.T) {
	disk := simdisk.New(1)
	l := createNumbered(t, vfs.Dir{FS: disk, Path: "/log"}, 4<<10, 20)
	l.add()
	require.NoError(t, l.Roll())
	l.roller.tail = failed
	require.NoError(t, l.Roll())
	l.replace(0)

	empty, _ := l.Segments().Records(0)
	require.Equal(t, Span{l.Segments().starts[1], l.Segments().starts[1]}, empty)
	l.replace(0)
	require.Equal(t, 1, l.reopenOn(disk.PowerCut(1)).commits)
}
