package boltapi

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const (
	keysPerUpdate = 1000
	batchWriters  = 32
	rangeLength   = 10
)

var loaded, appended = []byte("loaded"), []byte("appended")

// These are the calls that the program makes. The two packages have them on types of their own.
type (
	database[T any] interface {
		Update(func(T) error) error
		Batch(func(T) error) error
		View(func(T) error) error
		Close() error
	}
	transaction[B any] interface {
		Bucket(name []byte) B
		CreateBucket(name []byte) (B, error)
	}
	bucket[C any] interface {
		Get(key []byte) []byte
		Put(key, value []byte) error
		NextSequence() (uint64, error)
		ForEach(func(key, value []byte) error) error
		Cursor() C
	}
	cursor interface {
		Seek(key []byte) ([]byte, []byte)
		Next() ([]byte, []byte)
	}
)

type setting struct {
	dir   string
	data  *workload.Dataset
	phase time.Duration
}

type program[T transaction[B], B bucket[C], C cursor] struct {
	setting
	open func() (database[T], error)
	db   database[T]
}

// run closes the database after the load, so that all of it is on disk to be measured.
func (p program[T, B, C]) run() (result.Figures, error) {
	figures := result.Figures{}
	if err := p.measure(figures, load); err != nil {
		return nil, err
	}
	size, err := machine.DiskUsage(p.dir)
	if err != nil {
		return nil, err
	}
	figures[disk] = float64(size) / 1e6
	return figures, p.measure(figures, scan, seek, get, update, batch)
}

// measure opens the database for some tasks.
func (p program[T, B, C]) measure(figures result.Figures, names ...result.Measure) (err error) {
	if p.db, err = p.open(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.db.Close()) }()
	tasks := map[result.Measure]func() (float64, error){
		load: p.load, scan: p.scans, seek: p.seeks, get: p.gets,
		update: func() (float64, error) { return p.appends(p.db.Update, 1) },
		batch:  func() (float64, error) { return p.appends(p.db.Batch, batchWriters) },
	}
	for _, name := range names {
		runtime.GC()
		if figures[name], err = tasks[name](); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (p program[T, B, C]) load() (float64, error) {
	err := p.db.Update(func(tx T) error {
		_, first := tx.CreateBucket(loaded)
		_, second := tx.CreateBucket(appended)
		return errors.Join(first, second)
	})
	var key, values []byte // bbolt refers to a value until the commit
	began := time.Now()
	for first := 0; first < p.data.Keys && err == nil; first += keysPerUpdate {
		values = values[:0]
		err = p.db.Update(func(tx T) (err error) {
			b := tx.Bucket(loaded)
			for i := first; i < min(first+keysPerUpdate, p.data.Keys) && err == nil; i++ {
				key, values = p.data.AppendKey(key[:0], uint64(i)), p.data.AppendValue(values, uint64(i), 0)
				err = b.Put(key, values[len(values)-p.data.ValueSize:])
			}
			return err
		})
	}
	return float64(p.data.Keys) / time.Since(began).Seconds(), err
}

var errWrongValue = errors.New("a value is wrong or missing")

func (p program[T, B, C]) check(key, value []byte) error {
	if !p.data.Valid(workload.IndexOfRandom(key), value) {
		return errWrongValue
	}
	return nil
}

func (p program[T, B, C]) gets() (float64, error) {
	var key []byte
	return p.views(func(tx T) error {
		key = p.data.AppendKey(key[:0], p.data.Pick(rand.Uint64()))
		return p.check(key, tx.Bucket(loaded).Get(key))
	})
}

func (p program[T, B, C]) seeks() (float64, error) {
	var from []byte
	return p.views(func(tx T) error {
		from = p.data.AppendKey(from[:0], p.data.Pick(rand.Uint64()))
		c := tx.Bucket(loaded).Cursor()
		err := p.check(c.Seek(from))
		for i := 1; i < rangeLength && err == nil; i++ {
			if key, value := c.Next(); key != nil {
				err = p.check(key, value)
			}
		}
		return err
	})
}

// scans returns entries a second.
func (p program[T, B, C]) scans() (float64, error) {
	rate, err := p.views(func(tx T) error { return tx.Bucket(loaded).ForEach(p.check) })
	return rate * float64(p.data.Keys), err
}

func (p program[T, B, C]) views(read func(T) error) (rate float64, err error) {
	const roundTime = time.Millisecond // long enough for reading the clock to be no part of a View
	count, round, began := 0, 1, time.Now()
	for last := began; err == nil && last.Sub(began) < p.phase; {
		for end := count + round; err == nil && count < end; count++ {
			err = p.db.View(read)
		}
		if time.Since(last) < roundTime {
			round *= 2
		}
		last = time.Now()
	}
	return float64(count) / time.Since(began).Seconds(), err
}

// appends has the writers make the same number of commits, so that bbolt's last batch is full
// too. It doubles that number until they take half the phase.
func (p program[T, B, C]) appends(commit func(func(T) error) error, writers int) (float64, error) {
	value := p.data.AppendValue(nil, 0, 0)
	add := func(tx T) error {
		b := tx.Bucket(appended)
		sequence, err := b.NextSequence()
		if err != nil {
			return err
		}
		return b.Put(binary.BigEndian.AppendUint64(make([]byte, 8, 16), sequence), value)
	}
	for each := 1; ; each *= 2 {
		errs := make([]error, writers)
		var group sync.WaitGroup
		began := time.Now()
		for w := range writers {
			group.Go(func() {
				for i := 0; i < each && errs[w] == nil; i++ {
					errs[w] = commit(add)
				}
			})
		}
		group.Wait()
		if took, err := time.Since(began), errors.Join(errs...); err != nil || took >= p.phase/2 {
			return float64(writers*each) / took.Seconds(), err
		}
	}
}
