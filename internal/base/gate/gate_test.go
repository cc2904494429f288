package gate

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestReadersSeeNoHalfChangeAndNothingFreed(t *testing.T) {
	var g Gate
	var a, b int // equal but under the lock
	var mapped atomic.Pointer[atomic.Bool]
	mapped.Store(new(atomic.Bool))
	var done atomic.Bool
	var faults atomic.Int64
	var readers sync.WaitGroup
	for range 4 {
		readers.Add(1)
		go func() {
			defer readers.Done()
			for n := 1; !done.Load(); n++ {
				pass := g.Enter()
				torn, freed := a != b, mapped.Load()
				pass.EndProbe()
				if n%256 == 0 {
					time.Sleep(time.Microsecond)
				}
				g.Probe(&pass)
				if torn || a != b || freed.Load() {
					faults.Add(1)
				}
				pass.Leave()
			}
		}()
	}
	changes := 20_000
	if testing.Short() {
		changes = 4000
	}
	for n := range changes {
		g.Lock()
		a++
		b++
		g.Unlock()
		if n%100 == 0 {
			old := mapped.Swap(new(atomic.Bool))
			g.Drain()
			old.Store(true)
		}
	}
	done.Store(true)
	readers.Wait()
	require.Zero(t, faults.Load())
}

func TestPinHoldsUpDrainButNotLock(t *testing.T) {
	var g Gate
	pass := g.Enter()
	pass.EndProbe()
	var drained atomic.Bool
	g.Lock()
	go func() { g.Drain(); drained.Store(true) }()
	g.Unlock()
	require.Never(t, drained.Load, 20*time.Millisecond, time.Millisecond)
	pass.Leave()
	require.Eventually(t, drained.Load, time.Minute, time.Millisecond)
}
