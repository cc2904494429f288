package machine

import (
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestMemoryCountsAnonymousMappingsAndNoFiles(t *testing.T) {
	const size = 32 << 20
	growth := func(fd, flags int) float64 {
		before, err := AnonymousMemory()
		require.NoError(t, err)
		mapped, err := unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, flags|unix.MAP_POPULATE)
		require.NoError(t, err)
		defer unix.Munmap(mapped)
		after, err := AnonymousMemory()
		require.NoError(t, err)
		return float64(after - before)
	}
	f, err := os.Create(filepath.Join(t.TempDir(), "file"))
	require.NoError(t, err)
	defer f.Close()
	require.NoError(t, f.Truncate(size))
	assert.InDelta(t, size, growth(-1, unix.MAP_PRIVATE|unix.MAP_ANON), size/4)
	assert.InDelta(t, 0, growth(int(f.Fd()), unix.MAP_SHARED), size/4)
}

func TestPeakOutlastsItsMoment(t *testing.T) {
	var samples atomic.Int64
	peak := Watch(time.Microsecond, func() (int64, error) {
		if samples.Add(1) == 3 {
			return 9, nil
		}
		return 1, nil
	})
	require.Eventually(t, func() bool { return samples.Load() > 3 }, time.Minute, time.Millisecond)
	highest, err := peak.Stop()
	require.NoError(t, err)
	assert.EqualValues(t, 9, highest)
}

func TestDiskCountsFilesWithoutAName(t *testing.T) {
	dir := t.TempDir()
	f, err := os.CreateTemp(dir, "")
	require.NoError(t, err)
	defer f.Close()
	_, err = f.Write(make([]byte, 1<<20))
	require.NoError(t, err)
	require.NoError(t, os.Remove(f.Name()))
	peak, err := WatchDisk(dir).Stop()
	require.NoError(t, err)
	require.GreaterOrEqual(t, peak, int64(1<<20))
}
