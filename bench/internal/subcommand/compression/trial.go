package compression

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// A trial is one store on one set of records.
type trial struct {
	Sources sources
	Set     result.Name
	Store   stores.Name
	Config  stores.Config
	Reading time.Duration
	Profile string
}

const (
	putRate, getRate  result.Measure = "puts", "gets"        // a second
	loaded, compacted result.Measure = "loaded", "compacted" // disk over payload
	compactTime       result.Measure = "compact"             // seconds
)

func (t trial) serve() (err error) {
	records, err := t.Sources.load(t.Set)
	if err != nil {
		return err
	}
	stop, err := child.Profile(t.Profile)
	if err != nil {
		return err
	}
	f, size := result.Figures{}, payload(records)
	_, err = t.use(size, func(s stores.Store) (err error) {
		f[putRate], err = putAll(s, records)
		return err
	})
	if err == nil { // another opening has Pebble drop its log, which is mostly reserved space
		f[loaded], err = t.use(size, func(stores.Store) error { return nil })
	}
	if err == nil {
		_, err = t.use(size, func(s stores.Store) error {
			defer func(began time.Time) { f[compactTime] = time.Since(began).Seconds() }(time.Now())
			return s.Compact()
		})
	}
	if err == nil {
		f[compacted], err = t.use(size, func(s stores.Store) (err error) {
			f[getRate], err = getAll(s, shuffled(records, 2), t.Reading)
			return err
		})
	}
	if err = errors.Join(err, stop()); err != nil {
		return err
	}
	return child.Answer(f)
}

// use opens the store for some work, and returns its size over the payload once it is closed.
func (t trial) use(payload int, work func(stores.Store) error) (float64, error) {
	err := t.Store.With(t.Config, func(s stores.Store) error {
		runtime.GC()
		return work(s)
	})
	if err != nil {
		return 0, err
	}
	size, err := machine.DiskUsage(t.Config.Dir)
	return float64(size) / float64(payload), err
}

func putAll(s stores.Store, records []record) (perSecond float64, err error) {
	began := time.Now()
	for _, r := range records {
		if err := s.Put(r.key, r.value); err != nil {
			return 0, err
		}
	}
	return float64(len(records)) / time.Since(began).Seconds(), nil
}

// getAll checks every value in two passes that fill the caches, and then times further ones.
func getAll(s stores.Store, records []record, length time.Duration) (perSecond float64, err error) {
	reader, err := s.NewReader(true)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, reader.Close()) }()
	var value []byte
	pass := func(compare bool) (err error) {
		for _, r := range records {
			if value, _, err = reader.Get(value[:0], r.key); err != nil {
				return err
			} else if len(value) != len(r.value) || compare && !bytes.Equal(value, r.value) {
				return fmt.Errorf("the key %q has a wrong value", r.key)
			}
		}
		return nil
	}
	err = errors.Join(pass(true), pass(true))
	runtime.GC()
	began, gets := time.Now(), 0
	for ; err == nil && (gets == 0 || time.Since(began) < length); gets += len(records) {
		err = pass(false)
	}
	return float64(gets) / time.Since(began).Seconds(), err
}
