package kv

import (
	"fmt"
	"os"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
)

func residentBytes(t *testing.T) int {
	debug.FreeOSMemory()
	text, err := os.ReadFile("/proc/self/statm")
	require.NoError(t, err)
	var size, resident int
	_, err = fmt.Sscan(string(text), &size, &resident)
	require.NoError(t, err)
	return resident * os.Getpagesize()
}

func TestSmallStoresTakeLittleMemory(t *testing.T) {
	if testing.Short() || os.Getpagesize() > 4096 {
		t.Skip("an emulator, the race detector or large pages would add to it")
	}
	for _, inMemory := range []bool{false, true} {
		const stores = 40
		before := residentBytes(t)
		for range stores {
			f := newFixture(t, Options{InMemory: inMemory}, realSizes, func(env *engine.Env) {
				if inMemory {
					env.FS = vfs.NewMemory()
				}
			})
			f.fill(0, 1, 0)
			f.fill(0, 1, 1)
		}
		each := (residentBytes(t) - before) / stores
		t.Logf("InMemory %v: %d KiB each", inMemory, each>>10)
		require.Less(t, each, 256<<10)
	}
}
