package trial

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// busyPace is the overwrites a second beside the timed reader: slow enough
// that every store can be given the same.
const busyPace = 20_000

// timeBusyGets times each Get beside a paced writer for one phase. A store that
// can be made to reorganize does so all the while, and the phase is stretched
// to the end of its last round.
func (t *trial) timeBusyGets(store stores.Store, c *client) error {
	var (
		over                    atomic.Bool
		background              sync.WaitGroup
		writeErr, reorganizeErr error
		writes                  int
	)
	start := time.Now()
	background.Go(func() { writes, writeErr = t.overwrite(store, &over) })
	background.Go(func() {
		defer over.Store(true)
		reorganizer, ok := store.(stores.Reorganizer)
		if !ok {
			time.Sleep(t.Phase)
			return
		}
		for more := true; more; more = reorganizeErr == nil && time.Since(start) < t.Phase {
			reorganizeErr = reorganizer.Reorganize()
		}
	})
	var latencies stats.Histogram
	var readErr error
	for more := true; more; more = readErr == nil && !over.Load() {
		readErr = c.timeEachGet(&latencies)
	}
	background.Wait()
	t.record(BusyWrites, rate(writes, time.Since(start)))
	t.record(BusyGet, microseconds(latencies.Quantile(0.99)))
	return errors.Join(readErr, writeErr, reorganizeErr)
}

func (c *client) timeEachGet(latencies *stats.Histogram) error {
	c.draw(0)
	start := time.Now()
	var last time.Duration
	for i, key := range c.block.Keys {
		if _, err := c.get(c.block.Indexes[i], key); err != nil {
			return err
		}
		now := time.Since(start)
		latencies.Add(now - last)
		last = now
	}
	return nil
}

// overwrite replaces random values at busyPace, catching up after any delay.
func (t *trial) overwrite(store stores.Store, over *atomic.Bool) (int, error) {
	w := writer{store: store, data: t.data}
	writes := 0
	for start := time.Now(); !over.Load(); {
		if float64(writes) > time.Since(start).Seconds()*busyPace {
			time.Sleep(time.Millisecond)
			continue
		}
		if err := w.put(t.data.Pick(uint64(writes)), 1); err != nil {
			return writes, err
		}
		writes++
	}
	return writes, nil
}
