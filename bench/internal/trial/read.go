package trial

import (
	"errors"
	"math"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// read takes the measures of a warm store, those that write to it last.
func (t *trial) read(store stores.Store) error {
	err := t.recordMemory(Memory, func() error {
		return t.withClient(store, true, func(c *client) error { return t.timeLookups(store, c) })
	})
	if err != nil {
		return err
	}
	if err := t.timeMixes(store); err != nil {
		return err
	}
	if !t.wants(BusyGet, BusyWrites) {
		return nil
	}
	return t.withClient(store, false, func(c *client) error { return t.timeBusyGets(store, c) })
}

// recordRate times the steps for one phase, if the job asks for m.
func (t *trial) recordRate(m result.Measure, steps ...step) error {
	if !t.wants(m) {
		return nil
	}
	speed, err := repeat(t.Phase, steps...)
	t.record(m, speed)
	return err
}

func (t *trial) timeLookups(store stores.Store, c *client) error {
	if err := t.warm(c); err != nil {
		return err
	}
	err := errors.Join(
		t.recordRate(Get, c.getPresent),
		t.withClient(store, true, func(second *client) error {
			return t.recordRate(GetTwo, c.getPresent, second.getPresent)
		}),
		t.recordRate(Miss, c.getAbsent),
		t.countAllocations(c))
	if many, ok := store.(stores.ManyGetter); ok && err == nil {
		err = t.recordRate(GetMany, func() (int, error) { return c.getMany(many) })
	}
	return err
}

// warm fills caches and page tables. It makes eight random Gets for each 4 KiB
// page of values, or each value if they are larger, which leaves about one in
// 3,000 untouched.
func (t *trial) warm(c *client) error {
	const pageSize, leastRecordSize, getsPerPage = 4096, 128, 8
	recordsPerPage := max(1, pageSize/max(t.data.ValueSize, leastRecordSize))
	for left := 1 + getsPerPage*t.data.Keys/recordsPerPage; left > 0; {
		n, err := c.getPresent()
		if err != nil {
			return err
		}
		left -= n
	}
	return nil
}

func (t *trial) countAllocations(c *client) error {
	if !t.wants(GetAllocs) {
		return nil
	}
	const blocks = 16
	before, gets := memory().Mallocs, 0
	for range blocks {
		n, err := c.getPresent()
		if err != nil {
			return err
		}
		gets += n
	}
	// As in testing.AllocsPerRun, strays of other goroutines are rounded away.
	t.record(GetAllocs, math.Round(float64(memory().Mallocs-before)/float64(gets)*10)/10)
	return nil
}

// readCold makes few enough Gets that they seldom share a page.
func (t *trial) readCold() error {
	if err := machine.Evict(t.dir); err != nil {
		return err
	}
	closed, err := t.readCounters()
	if err != nil {
		return err
	}
	config := t.config()
	config.Cold = true
	return t.with(config, func(store stores.Store) error {
		return t.withClient(store, true, func(c *client) error {
			opened, err := t.readCounters()
			if err != nil {
				return err
			}
			start := time.Now()
			gets, err := c.getPresent()
			elapsed := time.Since(start)
			done, countErr := t.readCounters()
			if err := errors.Join(err, countErr); err != nil {
				return err
			}
			t.record(ColdOpenRead, float64(opened.bytes-closed.bytes)/1e6)
			t.record(ColdReads, float64(done.requests-opened.requests)/float64(gets))
			t.record(ColdBytes, float64(done.bytes-opened.bytes)/1024/float64(gets))
			t.record(ColdTime, microseconds(elapsed)/float64(gets))
			return nil
		})
	})
}

type readCounters struct{ requests, bytes int64 }

func (t *trial) readCounters() (readCounters, error) {
	requests, requestsErr := machine.DiskReads(t.dir)
	bytes, bytesErr := machine.BytesRead()
	return readCounters{requests, bytes}, errors.Join(requestsErr, bytesErr)
}
