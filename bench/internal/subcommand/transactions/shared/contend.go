package shared

import (
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/kv"
)

var (
	sequenceKey = []byte("sequence")
	errEmpty    = errors.New("the queue is empty too soon")
)

// commits is the same for each goroutine, so that none of bbolt's batches waits to be filled.
func (o Order) commits() int {
	return max(1, min(o.Keys, o.Commits)/o.Goroutines) * o.Goroutines
}

// contend times the commits.
func (o Order) contend(commit func() error) (Answer, error) {
	var workers sync.WaitGroup
	errs, start := make([]error, o.Goroutines), make(chan struct{})
	for worker := range o.Goroutines {
		workers.Go(func() {
			<-start
			for i := 0; i < o.commits()/o.Goroutines && errs[worker] == nil; i++ {
				errs[worker] = commit()
			}
		})
	}
	usedBefore, unknown := machine.ProcessorTime()
	began := time.Now()
	close(start)
	workers.Wait()
	answer := Answer{Rate: float64(o.commits()) / time.Since(began).Seconds(), Details: result.Figures{}}
	if used, _ := machine.ProcessorTime(); unknown == nil {
		answer.Details["µs of processor a commit"] = (used - usedBefore).Seconds() * 1e6 / float64(o.commits())
	}
	return answer, errors.Join(errs...)
}

func number(value []byte) uint64 {
	if len(value) == 0 {
		return 0
	}
	return binary.BigEndian.Uint64(value)
}

func successor(value []byte) []byte { return binary.BigEndian.AppendUint64(nil, number(value)+1) }

// check fails unless every commit has had its effect.
func (o Order) check(sequence []byte, queued int) error {
	if o.Kind == Sequence && number(sequence) != uint64(o.commits()) || o.Kind == Queue && queued != 0 {
		return fmt.Errorf("after %d commits the sequence is at %d, and %d keys are left", o.commits(), number(sequence), queued)
	}
	return nil
}

func takeNumber(tx *kv.Tx) error {
	value, err := tx.Get(sequenceKey)
	if err != nil && err != kv.ErrNotFound {
		return err
	}
	return tx.Put(sequenceKey, successor(value))
}

func takeHead(tx *kv.Tx) error {
	for entry, err := range tx.Range(kv.Span{}) {
		if err != nil {
			return err
		}
		return tx.Delete(entry.Key)
	}
	return errEmpty
}

func (o Order) contendInScatter(db *kv.DB) (Answer, error) {
	take := takeNumber
	if o.Kind == Queue {
		take = takeHead
		if err := fill(db, o.commits()); err != nil {
			return Answer{}, err
		}
	}
	var runs atomic.Int64
	counted := func(tx *kv.Tx) error {
		runs.Add(1)
		return take(tx)
	}
	syncs := db.Stats().Syncs
	answer, err := o.contend(func() error { return db.Update(counted) })
	answer.Details["runs a commit"] = float64(runs.Load()) / float64(o.commits())
	if o.Sync == kv.SyncAlways {
		answer.Details["commits a sync"] = float64(o.commits()) / float64(max(1, db.Stats().Syncs-syncs))
	}
	sequence, _ := db.Get(sequenceKey) // check notices if it is missing
	return answer, errors.Join(err, o.check(sequence, int(db.Len())))
}

var bucket = []byte("b")

// contendInBolt has a batch begin as soon as every goroutine is in it.
func (o Order) contendInBolt() (_ Answer, err error) {
	options := &bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType, NoStatistics: true, InitialMmapSize: 1 << 30}
	db, err := bbolt.Open(filepath.Join(o.Dir, "bolt.db"), 0o600, options)
	if err != nil {
		return Answer{}, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	db.MaxBatchSize = o.Goroutines
	if err := db.Update(o.fillBolt); err != nil {
		return Answer{}, err
	}
	answer, err := o.contend(func() error { return db.Batch(o.takeInBolt) })
	return answer, errors.Join(err, db.View(func(tx *bbolt.Tx) error {
		return o.check(tx.Bucket(bucket).Get(sequenceKey), tx.Bucket(bucket).Stats().KeyN)
	}))
}

func (o Order) fillBolt(tx *bbolt.Tx) error {
	b, err := tx.CreateBucket(bucket)
	value := make([]byte, valueSize)
	for n := 0; o.Kind == Queue && n < o.commits() && err == nil; n++ {
		b.FillPercent = 1
		err = b.Put(keyOf(n), value)
	}
	return err
}

func (o Order) takeInBolt(tx *bbolt.Tx) error {
	b := tx.Bucket(bucket)
	if o.Kind == Sequence {
		return b.Put(sequenceKey, successor(b.Get(sequenceKey)))
	}
	cursor := b.Cursor()
	if key, _ := cursor.First(); key == nil {
		return errEmpty
	}
	return cursor.Delete()
}
