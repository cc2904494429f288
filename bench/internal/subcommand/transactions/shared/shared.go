// Package shared is the work of those rows of transactions in which goroutines get in each other's
// way: writers of one key, and a reader beside a range delete. Each runs in a process of its own.
package shared

import (
	"encoding/binary"
	"errors"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/kv"
)

// Kind names a load.
type Kind string

// The loads.
const (
	Sequence    Kind = "sequence"     // each transaction takes the next number of one key
	Queue       Kind = "queue"        // each takes the first key, and deletes it
	DeleteRange Kind = "delete-range" // one call deletes every key, beside a reader
	DeleteBatch Kind = "delete-batch" // the same, by a Batch with a Delete for each
)

// Order is what a child is to do.
type Order struct {
	Kind       Kind
	Dir        string
	Keys       int // to delete; it also bounds Commits
	Commits    int
	Goroutines int
	Sync       kv.SyncMode
	Bolt       bool // use bbolt's Batch, which syncs
}

// Answer is what a child has measured.
type Answer struct {
	Rate    float64
	Details result.Figures // by their unit
}

// ServeIfChild does the work and exits if this process has been given an Order.
func ServeIfChild() {
	child.Serve(func(o Order) error {
		answer, err := o.run()
		if err != nil {
			return err
		}
		return child.Answer(answer)
	})
}

func (o Order) run() (Answer, error) {
	if o.Bolt {
		return o.contendInBolt()
	}
	options, measure := kv.Options{Sync: o.Sync, Ordered: o.Kind != Sequence}, o.contendInScatter
	if o.Kind == DeleteRange || o.Kind == DeleteBatch {
		options.MemoryLimit, measure = 16<<20, o.deleteAll
	}
	db, err := kv.Open(o.Dir, &options)
	if err != nil {
		return Answer{}, err
	}
	answer, err := measure(db)
	return answer, errors.Join(err, db.Close())
}

const keySize, valueSize = 16, 100

func keyOf(n int) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, keySize-8, keySize), uint64(n))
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
	return nil
}
