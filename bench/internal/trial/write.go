package trial

import (
	"errors"
	"math"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const (
	batchSize = 1000
	// putsPerTick Puts share one reading of the clock, which would otherwise be
	// a good part of a fast Put. A pause is overstated by the other Puts.
	putsPerTick = 16
	unlimited   = time.Duration(math.MaxInt64)
)

// A growth is the outcome of writing keys in order into an empty store.
type growth struct {
	keys           int
	elapsed, pause time.Duration
}

// grow writes the dataset, a block at a time, until it or the time runs out.
func (t *trial) grow(blockSize int, limit time.Duration, write func(keys, values [][]byte) error) (growth, error) {
	block := t.data.NewBlock(blockSize)
	var g growth
	for start := time.Now(); g.keys < t.data.Keys && g.elapsed < limit; g.keys += len(block.Keys) {
		block.FillFrom(g.keys)
		if err := write(block.Keys, block.Values); err != nil {
			return g, err
		}
		now := time.Since(start)
		g.elapsed, g.pause = now, max(g.pause, now-g.elapsed)
	}
	return g, nil
}

func (t *trial) recordGrowth(g growth, speed, share result.Measure) {
	t.record(speed, rate(g.keys, g.elapsed))
	t.record(share, 100*float64(g.keys)/float64(t.data.Keys))
}

func (t *trial) timeBatches(store stores.Store) error {
	limit := t.LoadLimit
	if t.Store == stores.Scatter || t.Store == stores.Bare {
		limit = unlimited
	}
	g, err := t.grow(batchSize, limit, store.PutBatch)
	if err != nil {
		return err
	}
	t.recordGrowth(g, Batch, BatchShare)
	return t.spotCheck(store, g.keys)
}

// load fills the store with timed Puts. One that has a faster route takes it
// once the load limit is reached.
func (t *trial) load() error {
	limit := unlimited
	if t.kind.LikesSorted {
		limit = t.LoadLimit
		if !t.wants(Put, PutShare, Pause, Written) {
			limit = 0
		}
	}
	payload := t.data.Payload()
	return t.with(t.config(), func(store stores.Store) error {
		g, err := t.grow(putsPerTick, limit, func(keys, values [][]byte) error { return stores.PutEach(store, keys, values) })
		if err != nil {
			return err
		}
		t.recordGrowth(g, Put, PutShare)
		t.record(Pause, milliseconds(g.pause))
		if err := errors.Join(t.loadSorted(store, g.keys), skipUnsupported(t.recordWritten(payload))); err != nil {
			return err
		}
		if !t.wants(Reopen) {
			return t.spotCheck(store, t.data.Keys)
		}
		if flusher, ok := store.(stores.Flusher); ok {
			if err := flusher.Flush(); err != nil {
				return err
			}
		}
		return t.die()
	})
}

func (t *trial) loadSorted(store stores.Store, first int) error {
	block := t.data.NewBlock(batchSize)
	for rest := t.data.Sorted(first); len(rest) > 0; {
		block.Trim(len(rest))
		rest = rest[copy(block.Indexes, rest):]
		block.Fill()
		if err := store.PutBatch(block.Keys, block.Values); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) recordWritten(payload int64) error {
	if !t.wants(Written) {
		return nil
	}
	written, err := machine.BytesWritten()
	if err == nil {
		t.record(Written, float64(written)/float64(payload))
	}
	return err
}

// settle times the way from Open to a first answer, then leaves the store
// compacted and on the disk.
func (t *trial) settle() error {
	start := time.Now()
	err := t.with(t.config(), func(store stores.Store) error {
		err := t.withClient(store, false, func(c *client) error { return c.getIndex(uint64(t.data.Keys - 1)) })
		t.record(Reopen, milliseconds(time.Since(start)))
		if err = errors.Join(err, t.spotCheck(store, t.data.Keys)); err != nil {
			return err
		}
		return store.Compact()
	})
	if err != nil {
		return err
	}
	if err := machine.SyncFiles(t.dir); err != nil {
		return err
	}
	used, err := machine.DiskUsage(t.dir)
	t.record(Disk, float64(used)/float64(t.data.Payload()))
	return err
}

// A writer Puts one key at a time, for one goroutine.
type writer struct {
	store      stores.Store
	data       *workload.Dataset
	key, value []byte
}

func (w *writer) put(index uint64, version byte) error {
	w.key = w.data.AppendKey(w.key[:0], index)
	w.value = w.data.AppendValue(w.value[:0], index, version)
	return w.store.Put(w.key, w.value)
}

// timeSynced adds new keys to the loaded store, each durable before the next.
func (t *trial) timeSynced(m result.Measure, writers int) error {
	if !t.wants(m) {
		return nil
	}
	config := t.config()
	config.Sync, config.Writers = true, writers
	return t.with(config, func(store stores.Store) error {
		steps := make([]step, writers)
		for i := range steps {
			w := &writer{store: store, data: t.data}
			index := uint64(writers+i) << 32 // a range that nothing else writes to
			steps[i] = func() (int, error) {
				index++
				return 1, w.put(index, 0)
			}
		}
		// The first writes pay for new files and for what Open left unsynced.
		if _, err := repeat(t.Phase/5, steps...); err != nil {
			return err
		}
		return t.recordRate(m, steps...)
	})
}
