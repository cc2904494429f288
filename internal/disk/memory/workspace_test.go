package memory

import (
	"crypto/rand"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

func TestAWorkspaceSpillsPastTheLimitAndGivesItsRoomBack(t *testing.T) {
	budget := NewBudget(Config{Limit: 16 * LargeValue, Folders: []vfs.Dir{{FS: vfs.Disk, Path: t.TempDir()}}, Random: rand.Reader})
	w := budget.NewWorkspace()
	for _, step := range []struct{ size, held, spilled int64 }{
		{100, 0, 0}, {LargeValue, LargeValue, 0}, {2 * LargeValue, 0, 2 * LargeValue}, {LargeValue, 0, 2 * LargeValue},
	} {
		room, err := w.Take(int(step.size))
		require.NoError(t, err)
		require.EqualValues(t, step.size, len(room))
		held, spilled := budget.Usage()
		require.Equal(t, [2]int64{step.held, step.spilled}, [2]int64{held, spilled})
	}
	w.Close()
	held, spilled := budget.Usage()
	require.Zero(t, held+spilled)
}
