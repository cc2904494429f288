// Package load is the work of those rows of transactions that run in a process of their own. It
// may be linked with an earlier library, so it uses only what the second release exports.
package load

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/kv"
)

// Kind names a load. None of them syncs.
type Kind string

// The loads.
const (
	Drain  Kind = "drain"  // take the first key of a range and delete it, until none is left
	Update Kind = "update" // read and write two keys in each transaction
)

// Order is what a child is to do. It answers with a rate.
type Order struct {
	Kind        Kind
	Dir         string
	Keys        int           // for Drain
	OldSnapshot bool          // likewise: one is open from the start
	Goroutines  int           // for Update
	Phase       time.Duration // likewise
}

const keySize, valueSize = 16, 100

// ServeIfChild does the work and exits if this process has been given an Order.
func ServeIfChild() {
	child.Serve(func(o Order) error {
		db, err := kv.Open(o.Dir, &kv.Options{Sync: kv.SyncNever, Ordered: o.Kind == Drain})
		if err != nil {
			return err
		}
		measure := o.update
		if o.Kind == Drain {
			measure = o.drain
		}
		rate, err := measure(db)
		if err = errors.Join(err, db.Close()); err != nil {
			return err
		}
		return child.Answer(rate)
	})
}

func keyOf(n int) []byte {
	key := make([]byte, keySize)
	binary.BigEndian.PutUint64(key[keySize-8:], uint64(n))
	return key
}

func fill(db *kv.DB, keys int) error {
	const batchSize = 1000
	var b kv.Batch
	value := make([]byte, valueSize)
	for first := 0; first < keys; first += batchSize {
		b.Reset()
		for n := first; n < min(first+batchSize, keys); n++ {
			b.Put(keyOf(n), value)
		}
		if err := db.Apply(&b); err != nil {
			return err
		}
	}
	runtime.GC()
	return nil
}

func (o Order) drain(db *kv.DB) (float64, error) {
	if err := fill(db, o.Keys); err != nil {
		return 0, err
	}
	if o.OldSnapshot {
		snapshot, err := db.Snapshot()
		if err != nil {
			return 0, err
		}
		defer snapshot.Close()
	}
	began := time.Now()
	for range o.Keys {
		if err := takeFirst(db); err != nil {
			return 0, err
		}
	}
	took := time.Since(began)
	if db.Len() != 0 {
		return 0, fmt.Errorf("%d keys are left in the queue", db.Len())
	}
	return float64(o.Keys) / took.Seconds(), nil
}

func takeFirst(db *kv.DB) error {
	for entry, err := range db.Range(kv.Span{}) {
		if err != nil {
			return err
		}
		return db.Delete(entry.Key)
	}
	return errors.New("the queue is empty too soon")
}

// update shares the same keys out among however many goroutines there are.
func (o Order) update(db *kv.DB) (float64, error) {
	keys := make([][]byte, 16_000)
	for n := range keys {
		keys[n] = keyOf(n)
	}
	if err := fill(db, len(keys)); err != nil {
		return 0, err
	}
	var stop atomic.Bool
	var commits atomic.Int64
	var workers sync.WaitGroup
	errs, share, began := make([]error, o.Goroutines), len(keys)/o.Goroutines, time.Now()
	time.AfterFunc(o.Phase, func() { stop.Store(true) })
	for worker := range o.Goroutines {
		workers.Add(1)
		go func() {
			defer workers.Done()
			own, done := keys[worker*share:][:share], 0
			var err error
			for ; err == nil && (done == 0 || !stop.Load()); done++ {
				pair := own[2*done%share:][:2]
				err = db.Update(func(tx *kv.Tx) error { return touch(tx, pair) })
			}
			errs[worker] = err
			commits.Add(int64(done))
		}()
	}
	workers.Wait()
	return float64(commits.Load()) / time.Since(began).Seconds(), errors.Join(errs...)
}

func touch(tx *kv.Tx, keys [][]byte) error {
	for _, key := range keys {
		value, err := tx.Get(key)
		if err != nil {
			return err
		}
		value[0]++
		if err := tx.Put(key, value); err != nil {
			return err
		}
	}
	return nil
}
