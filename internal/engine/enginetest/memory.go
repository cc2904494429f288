package enginetest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

// Open returns a new store on a simulated disk, without goroutines, for a test that no scenario
// can express. It is closed when the test ends.
func Open(t *testing.T, options engine.Options, now func() int64) *engine.Store {
	disk, env := simdisk.New(1), engine.RealEnv()
	env.FS, env.Now, env.Background, env.FolderClaimed, env.Memory = disk, now, false, true, memory.Unlimited()
	s, err := engine.Open(folder(disk), options, env)
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() }) // the test may have broken it
	return s
}
