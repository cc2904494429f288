package kv

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

func withSlowSyncs(env *engine.Env) {
	slowly := func() { time.Sleep(2 * time.Millisecond) }
	env.FS = slowSyncs{env.FS, &slowly}
}

func takeNumber(tx *Tx) (int, error) {
	n := number(tx.Get, 0)
	return n, tx.Put(key(0), digits(n+1))
}

func takeHead(tx *Tx) (int, error) {
	for e, err := range tx.Range(Span{}) {
		if err != nil {
			return 0, err
		}
		return number(func([]byte) ([]byte, error) { return e.Value, nil }, 0), tx.Delete(e.Key)
	}
	return 0, errors.New("the queue is empty")
}

// takeEach has the workers take the numbers from zero on, and returns how many runs that needed.
func takeEach(t *testing.T, f *fixture, workers, each int, take func(*Tx) (int, error)) int {
	var runs atomic.Int64
	taken := make([]int, workers*each)
	inParallel(t, workers, func(worker int) (err error) {
		for i := 0; i < each && err == nil; i++ {
			err = f.Update(func(tx *Tx) (err error) {
				runs.Add(1)
				taken[worker*each+i], err = take(tx)
				runtime.Gosched()
				return err
			})
		}
		return err
	})
	slices.Sort(taken)
	for i, n := range taken {
		require.Equal(t, i, n)
	}
	return int(runs.Load())
}

// The bounds leave room for a busy machine, on which leases run out and groups close early.
func TestTransactionsOnOneKeyShareSyncs(t *testing.T) {
	const workers, each = 32, 10
	for name, take := range map[string]func(*Tx) (int, error){"sequence": takeNumber, "queue": takeHead} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{Ordered: true}, noBackground, realSizes, withSlowSyncs)
			var b Batch
			for i := range workers * each {
				b.Put(key(i), digits(i))
			}
			require.NoError(t, f.Apply(&b))
			before := f.Stats().Syncs
			runs := takeEach(t, f, workers, each, take)
			syncs := int(f.Stats().Syncs - before)
			t.Logf("%d commits, %d runs, %d syncs", workers*each, runs, syncs)
			require.Less(t, runs, 5*workers*each/2)
			require.Less(t, syncs, 3*workers*each/4)
		})
	}
}

func TestManyContendersRunTwiceEach(t *testing.T) {
	const workers, each = 1000, 2
	f := newFixture(t, Options{Sync: SyncNever})
	require.Less(t, takeEach(t, f, workers, each, takeNumber), 3*workers*each)
}

// whileAhead calls look in transactions that read on top of a write which is not durable yet, until
// that has happened so many times. The others change a store as change does.
func whileAhead(t *testing.T, f *fixture, times int64, change func(tx *Tx, n int) error, look func(tx *Tx, n int) error) {
	var looks atomic.Int64
	deadline := time.Now().Add(time.Minute) // only to end a hang
	inParallel(t, 8, func(int) (err error) {
		for looks.Load() < times && err == nil {
			if time.Now().After(deadline) {
				return errors.New("no transaction reads ahead of the sync")
			}
			err = f.Update(func(tx *Tx) error {
				n := number(tx.Get, 0)
				if n > number(f.Get, 0) {
					looks.Add(1)
					if err := look(tx, n); err != nil {
						return err
					}
				}
				return errors.Join(change(tx, n+1), tx.Put(key(0), digits(n+1)))
			})
		}
		return err
	})
}

func keysOf(keys iter.Seq2[[]byte, error]) (list []string) {
	for key, err := range keys {
		if err != nil {
			return append(list, err.Error())
		}
		list = append(list, string(key))
	}
	return list
}

func TestEveryReadOfATransactionSeesTheStage(t *testing.T) {
	f := newFixture(t, Options{Ordered: true}, withSlowSyncs)
	// A window of three keys slides along.
	slide := func(tx *Tx, n int) error {
		return errors.Join(tx.PutWithTTL(key(n+3), digits(n), time.Hour), tx.Delete(key(n)))
	}
	f.fill(1, 4, 0)
	whileAhead(t, f, 20, slide, func(tx *Tx, n int) error {
		want := []string{string(key(0)), string(key(n + 1)), string(key(n + 2)), string(key(n + 3))}
		for name, got := range stagedListings(tx, n+3) {
			if !slices.Equal(got, want) {
				return fmt.Errorf("%s gives %q after commit %d", name, got, n)
			}
		}
		if _, err := tx.Get(key(n)); err != ErrNotFound {
			return fmt.Errorf("a deleted key gives %v", err)
		} else if got := number(tx.Get, n+3); got != n {
			return fmt.Errorf("the newest key has %d after commit %d", got, n)
		}
		return nil
	})
}

// stagedListings lists the keys in each way, in ascending order.
func stagedListings(tx *Tx, last int) map[string][]string {
	listings := map[string][]string{
		"a range": keysOf(tx.RangeKeys(Span{})), "a reverse range": keysOf(tx.RangeKeys(Span{Reverse: true})),
		"a scan": slices.Sorted(slices.Values(keysOf(tx.Keys()))), "a cursor": nil, "GetMany": nil, "Info": nil,
	}
	slices.Reverse(listings["a reverse range"])
	add := func(name string, key []byte) { listings[name] = append(listings[name], string(key)) }
	for cursor, err := tx.Cursor(Span{}); err == nil && cursor.Next(); {
		if value, _ := tx.Get(cursor.Key()); bytes.Equal(value, cursor.Value()) {
			add("a cursor", cursor.Key())
		}
	}
	var keys [][]byte
	for i := range last + 1 {
		keys = append(keys, key(i))
		if info, err := tx.Info(key(i)); err == nil && (i < last || !info.Expires.IsZero()) {
			add("Info", key(i))
		}
	}
	_ = tx.GetMany(keys, func(i int, _ []byte) error { // an error leaves the list short
		add("GetMany", keys[i])
		return nil
	})
	return listings
}

func TestTransactionAheadOfTheSyncMayCallTheStore(t *testing.T) {
	f := newFixture(t, Options{Ordered: true}, withSlowSyncs)
	whileAhead(t, f, 5, func(*Tx, int) error { return nil }, func(_ *Tx, n int) error {
		nested := func(tx *Tx) error { return tx.Put(key(1), digits(number(tx.Get, 0))) }
		if err := errors.Join(f.Put(key(2), nil), f.Update(nested), f.DeleteRange(Span{From: key(1)}), f.Sync()); err != nil {
			return err
		} else if durable := number(f.Get, 0); durable < n {
			return fmt.Errorf("a later write has overtaken commit %d", n)
		}
		return nil
	})
}

func TestLeaseDelaysOnlyOverlappingTransactions(t *testing.T) {
	f := newFixture(t, Options{})
	slow := txn.Contender{Leases: &f.store().Leases}
	defer slow.Withdraw()
	for slow.Lease() == nil {
		slow.Lost(&txn.ReadSet{Keys: map[string]bool{string(key(0)): true}}, time.Hour)
	}
	attempts := 0
	require.NoError(t, f.Update(func(tx *Tx) (err error) {
		seen := number(tx.Get, 1)
		if attempts++; attempts <= 3 { // enough losses to take a lease
			err = f.Put(key(1), digits(seen+1))
		}
		return errors.Join(err, tx.Put(key(2), nil))
	}))
	require.Equal(t, 4, attempts)
}
