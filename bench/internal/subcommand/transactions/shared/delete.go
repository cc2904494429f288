package shared

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/kv"
)

// deleteAll gives the keys deleted in a second, the memory of the whole process, and the longest
// Get of a reader who never pauses.
func (o Order) deleteAll(db *kv.DB) (Answer, error) {
	if err := fill(db, o.Keys); err != nil {
		return Answer{}, err
	}
	debug.FreeOSMemory()
	var over atomic.Bool
	var reader sync.WaitGroup
	var longest time.Duration
	var readErr error
	reader.Go(func() { longest, readErr = o.longestGet(db, &over) })

	memory, began := machine.WatchMemory(), time.Now()
	err := o.delete(db)
	answer := Answer{Rate: float64(o.Keys) / time.Since(began).Seconds(), Details: result.Figures{}}
	over.Store(true)
	reader.Wait()
	answer.Details["ms for the longest Get"] = longest.Seconds() * 1e3
	if peak, unknown := memory.Stop(); unknown == nil {
		answer.Details["MiB at the peak"] = float64(peak) / (1 << 20)
	}
	if err == nil && db.Len() != 0 {
		err = fmt.Errorf("%d keys are left", db.Len())
	}
	return answer, errors.Join(err, readErr)
}

func (o Order) delete(db *kv.DB) error {
	if o.Kind == DeleteRange {
		return db.DeleteRange(kv.Span{})
	}
	var b kv.Batch
	for n := range o.Keys {
		b.Delete(keyOf(n))
	}
	return db.Apply(&b)
}

func (o Order) longestGet(db *kv.DB, over *atomic.Bool) (longest time.Duration, err error) {
	key, value := keyOf(o.Keys-1), make([]byte, 0, valueSize)
	for !over.Load() {
		began := time.Now()
		if _, err := db.AppendValue(value, key); err != nil && err != kv.ErrNotFound {
			return 0, err
		}
		longest = max(longest, time.Since(began))
	}
	return longest, nil
}
