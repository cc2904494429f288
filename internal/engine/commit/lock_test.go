package commit

import (
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestLockAdmitsOneAtATime(t *testing.T) {
	const turns = 2000
	for _, goroutines := range []int{2, 16} {
		var l lock
		var running sync.WaitGroup
		count := 0
		for range goroutines {
			running.Add(1)
			go func() {
				defer running.Done()
				for turn := range turns {
					l.Lock()
					before := count
					if turn%64 == 0 {
						runtime.Gosched()
					}
					count = before + 1
					l.Unlock()
				}
			}()
		}
		running.Wait()
		require.Equal(t, goroutines*turns, count)
		require.Zero(t, l.waiters.Load())
	}
}
