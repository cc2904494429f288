package trial

import (
	"errors"
	"runtime"
	"sync"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
)

// A step does a few operations between two looks at the clock, and says how many.
type step func() (int, error)

// repeat runs each step over and over on a goroutine of its own, until the time
// is up, and returns their joint rate.
func repeat(length time.Duration, steps ...step) (float64, error) {
	counts := make([]int, len(steps))
	errs := make([]error, len(steps))
	var group sync.WaitGroup
	start := time.Now()
	for i, next := range steps {
		group.Go(func() {
			total := 0
			for {
				n, err := next()
				total += n
				if err != nil || time.Since(start) >= length {
					counts[i], errs[i] = total, err
					return
				}
			}
		})
	}
	group.Wait()
	elapsed := time.Since(start)
	total := 0
	for _, n := range counts {
		total += n
	}
	return rate(total, elapsed), errors.Join(errs...)
}

// rate returns thousands of operations a second.
func rate(operations int, elapsed time.Duration) float64 {
	return float64(operations) / max(elapsed, 1).Seconds() / 1000
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1e3 }

func microseconds(d time.Duration) float64 { return d.Seconds() * 1e6 }

func memory() *runtime.MemStats {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return &stats
}

// recordMemory takes the peak of the memory that the process cannot give back
// while work runs, the harness's own small share included.
func (t *trial) recordMemory(m result.Measure, work func() error) error {
	if !t.wants(m) {
		return work()
	}
	memory := machine.WatchMemory()
	workErr := work()
	peak, err := memory.Stop()
	if err == nil {
		t.record(m, float64(peak)/1e6)
	}
	return errors.Join(workErr, skipUnsupported(err))
}
