package order

import (
	"errors"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// measureRandom loads random keys, ages the stores with half an overwrite a key, and then compacts them.
func (r *run) measureRandom() error {
	return r.withSubjects(randomKeys(r.Keys, valueSize), Measures(writes, aged, compacted), func(all []*subject) error {
		for _, s := range all {
			if err := s.with(func() error { return r.loadAndAge(s) }); err != nil {
				return err
			}
		}
		if err := r.measureAged(all); err != nil {
			return err
		}
		return r.measureCompacted(r.chosen(all, Measures(compacted)...))
	})
}

func (r *run) loadAndAge(s *subject) error {
	defer r.awaitIdle()
	if err := r.putAll(s, Put, s.data.Keys, inTurn); err != nil {
		return err
	}
	return r.putAll(s, Overwrite, s.data.Keys/2, s.data.Pick)
}

func (r *run) measureAged(all []*subject) error {
	err := r.timeTasks(all, r.warmWithRanges,
		task{measure: AgedSeek10, step: ranges(10)},
		task{measure: AgedSeek100, step: ranges(100)},
		task{measure: AgedInOrder, step: (*client).rangeAll})
	if err != nil {
		return err
	}
	// The cold rows follow the same warm-up, whichever rows were chosen.
	for _, s := range r.chosen(all, AgedCold, AgedColdBytes) {
		if r.wants(s.name, AgedSeek10, AgedSeek100, AgedInOrder) {
			continue
		}
		if err := s.with(func() error { return r.warmWithRanges(s) }); err != nil {
			return err
		}
	}
	return r.timeCold(all, AgedCold, AgedColdBytes)
}

func (r *run) measureCompacted(all []*subject) error {
	for _, s := range all {
		if err := errors.Join(r.compact(s, CompactTime), r.recordSizes(s)); err != nil {
			return err
		}
	}
	if err := r.timeCold(all, Cold, ColdBytes); err != nil {
		return err
	}
	return r.timeTasks(all, r.warm,
		task{measure: Get, step: (*client).getBlock},
		task{measure: Seek10, step: ranges(10)},
		task{measure: Seek100, step: ranges(100)},
		task{measure: Cursor100, step: withCursor(ranges(100))},
		task{measure: InOrder, step: (*client).rangeAll},
		task{measure: CursorAll, step: withCursor((*client).rangeAll)},
		task{measure: YCSBE, step: ycsbE(r.Keys), writes: true})
}

// compact records the time that it took as m, unless that is empty.
func (r *run) compact(s *subject, m result.Measure) error {
	return s.with(func() error {
		return r.turn(s.name, m, func() error {
			start := time.Now()
			err := s.store.Compact()
			r.record(s.name, m, time.Since(start).Seconds())
			return err
		})
	})
}

func (r *run) recordSizes(s *subject) error {
	payload := s.data.Payload()
	disk, err := machine.DiskUsage(s.config.Dir)
	if err != nil {
		return err
	}
	r.record(s.name, Disk, float64(disk)/float64(payload))
	if !r.wants(s.name, OrderSize) {
		return nil
	}
	return s.with(func() error {
		keyBytes := payload - int64(s.data.Keys)*int64(s.data.ValueSize)
		r.record(s.name, OrderSize, float64(stores.ScatterDB(s.store).Stats().OrderBytes)/float64(keyBytes))
		return nil
	})
}

// measureSeries is for keys as programs make them: ascending within many prefixes.
func (r *run) measureSeries() error {
	spec := workload.Spec{Shape: workload.Series, Keys: max(1, r.Keys/2), ValueSize: valueSize}
	return r.withSubjects(spec, Measures(series), func(all []*subject) error {
		for _, s := range all {
			if err := s.with(func() error { return r.putAll(s, SeriesPut, s.data.Keys, inTurn) }); err != nil {
				return err
			}
		}
		if err := r.timeTasks(all, r.warmWithRanges, task{measure: SeriesSeek100, step: ranges(100)}); err != nil {
			return err
		}
		for _, s := range r.chosen(all, SeriesCompacted) {
			if err := r.compact(s, ""); err != nil {
				return err
			}
		}
		return r.timeTasks(all, r.warm, task{measure: SeriesCompacted, step: ranges(100)})
	})
}

func (r *run) measureLarge() error {
	const size, keysPerValue = 1 << 20, 10_000
	return r.withSubjects(randomKeys(r.Keys/keysPerValue, size), Measures(large), func(all []*subject) error {
		for _, s := range all {
			if err := errors.Join(s.with(s.load), r.compact(s, "")); err != nil {
				return err
			}
		}
		return r.timeTasks(all, r.warm, task{measure: GetLarge, step: (*client).getBlock})
	})
}

// warm fills the caches and page tables of an open store.
func (r *run) warm(s *subject) error {
	if err := machine.Warm(s.config.Dir); err != nil {
		return err
	}
	return r.withClient(s, true, func(c *client) (err error) {
		if s.name == stores.Scatter {
			for _, err := range stores.ScatterDB(s.store).All() {
				if err != nil {
					return err
				}
			}
		} else if _, err := c.rangeAll(); err != nil {
			return err
		}
		_, err = repeat(r.Phase, c, (*client).getBlock)
		return err
	})
}

// warmWithRanges also gives the store time to adapt to ranges.
func (r *run) warmWithRanges(s *subject) error {
	if err := r.warm(s); err != nil {
		return err
	}
	defer r.awaitIdle()
	return r.withClient(s, true, func(c *client) error {
		_, err := repeat(r.WarmUp, c, ranges(100))
		return err
	})
}

// timeCold times one block of ranges in each turn, with the files out of the page cache.
func (r *run) timeCold(all []*subject, took, read result.Measure) error {
	for _, warm := range stats.Turns(r.Runs, r.chosen(all, took, read)) {
		s := *warm
		s.config.Cold = true
		if _, err := machine.BytesRead(); errors.Is(err, errors.ErrUnsupported) {
			return nil
		}
		if err := machine.Evict(s.config.Dir); err != nil {
			return err
		}
		err := s.with(func() error {
			return r.withClient(&s, true, func(c *client) error {
				return r.turn(s.name, took, func() error { return r.timeColdBlock(c, took, read) })
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *run) timeColdBlock(c *client, took, read result.Measure) error {
	before, beforeErr := machine.BytesRead()
	start := time.Now()
	n, err := ranges(100)(c)
	elapsed := time.Since(start)
	after, afterErr := machine.BytesRead()
	if err := errors.Join(beforeErr, err, afterErr); err != nil {
		return err
	}
	r.record(c.name, took, elapsed.Seconds()*1e6/float64(n))
	r.record(c.name, read, float64(after-before)/1024/float64(n))
	return nil
}
