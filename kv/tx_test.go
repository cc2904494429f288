package kv

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

func number(get func([]byte) ([]byte, error), i int) int {
	text, _ := get(key(i))
	n, _ := strconv.Atoi(string(text))
	return n
}

func digits(n int) []byte { return strconv.AppendInt(nil, int64(n), 10) }

func TestTransfersKeepTheTotal(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		f := newFixture(t, Options{Sync: mode})
		const accounts = 6
		audit := func(tx *Tx) error {
			total := 0
			for i := range accounts {
				total += number(tx.Get, i)
			}
			if total != 0 {
				return fmt.Errorf("the accounts add up to %d", total)
			}
			return nil
		}
		inParallel(t, 8, func(worker int) (err error) {
			random := rand.New(rand.NewPCG(*modelSeed, uint64(worker)))
			for n := 0; n < 300 && err == nil; n++ {
				from, to := random.IntN(accounts), random.IntN(accounts)
				err = errors.Join(f.Update(audit), f.Update(func(tx *Tx) error {
					err := tx.Put(key(from), digits(number(tx.Get, from)-n))
					runtime.Gosched()
					return errors.Join(err, tx.Put(key(to), digits(number(tx.Get, to)+n)),
						tx.Put(key(-1), digits(number(tx.Get, -1)+1)))
				}))
			}
			return err
		})
		require.NoError(t, f.Update(audit))
		require.Equal(t, 8*300, number(f.Get, -1))
	}
}

func TestNoWriteSkew(t *testing.T) {
	f := newFixture(t, Options{})
	var bothHaveRead sync.WaitGroup
	bothHaveRead.Add(2)
	inParallel(t, 2, func(me int) error {
		meet := sync.OnceFunc(func() { bothHaveRead.Done(); bothHaveRead.Wait() })
		return f.Update(func(tx *Tx) error {
			_, err := tx.Get(key(1 - me))
			if meet(); err == ErrNotFound {
				return tx.Put(key(me), nil)
			}
			return err
		})
	})
	require.EqualValues(t, 1, f.Len())
}

func TestTransactionRollsBack(t *testing.T) {
	f := newFixture(t, Options{})
	f.fill(0, 2, 0)
	var leaked *Tx
	write := func(tx *Tx) {
		leaked = tx
		require.NoError(t, errors.Join(tx.Put(key(0), []byte("mine")), tx.Delete(key(1))))
		got, _ := tx.Get(key(0))
		require.Equal(t, "mine", string(got))
		_, err := tx.Get(key(1))
		require.ErrorIs(t, err, ErrNotFound)
	}
	abort := errors.New("abort")
	require.Equal(t, abort, f.Update(func(tx *Tx) error { write(tx); return abort }))
	require.PanicsWithValue(t, abort, func() { _ = f.Update(func(tx *Tx) error { write(tx); panic(abort) }) })
	require.Equal(t, filled(0, 2, 0), contents(t, f))
	require.ErrorIs(t, leaked.Put(nil, nil), ErrClosed)
}

func TestCompactionIsNoConflict(t *testing.T) {
	f := newFixture(t, Options{})
	f.fill(0, 10, 0)
	f.fill(5, 10, 0)
	attempts := 0
	require.NoError(t, f.Update(func(tx *Tx) error {
		attempts++
		_, err := tx.Get(key(1))
		return errors.Join(err, f.Compact(ctx), tx.Put(key(1), nil))
	}))
	require.Equal(t, 1, attempts)
}

func TestHotKeyCannotStarveATransaction(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	var done atomic.Bool
	var writes atomic.Int64
	inParallel(t, 4, func(worker int) (err error) {
		for worker > 0 && !done.Load() && err == nil {
			err = f.Put(key(0), digits(int(writes.Add(1))))
			runtime.Gosched()
		}
		defer done.Store(true)
		for n := 0; worker == 0 && n < 10 && err == nil; n++ {
			err = f.Update(func(tx *Tx) error {
				seen := number(tx.Get, 0)
				time.Sleep(2 * time.Millisecond) // time for thousands of writes
				return tx.Put(key(1), digits(seen))
			})
		}
		return err
	})
}

func TestTransactionThatDefeatsItselfEnds(t *testing.T) {
	if testing.Short() {
		t.Skip("waits five seconds")
	}
	t.Parallel()
	f := newFixture(t, Options{})
	require.Equal(t, txn.ErrAlwaysConflicts, f.Update(func(tx *Tx) error {
		return errors.Join(f.Put(key(0), digits(number(tx.Get, 0)+1)), tx.Put(key(1), nil))
	}))
	require.EqualValues(t, 1, f.Len())
}

func TestConditionalWritesShareSyncs(t *testing.T) {
	f := newFixture(t, Options{}, func(env *engine.Env) {
		slowly := func() { time.Sleep(time.Millisecond) }
		env.FS = slowSyncs{neverCrashes{vfs.Disk}, &slowly}
	})
	const workers, rounds = 16, 20
	var winners, swaps atomic.Int64
	inParallel(t, workers, func(worker int) error {
		for round := range rounds {
			stored, err := f.PutIfAbsent(key(-1-round), nil)
			if stored {
				winners.Add(1)
			}
			swapped, swapErr := f.CompareAndSwap(key(worker), digits(round), digits(round+1))
			if round == 0 {
				swapped, swapErr = f.PutIfAbsent(key(worker), digits(1))
			}
			if err := errors.Join(err, swapErr); err != nil {
				return err
			} else if swapped {
				swaps.Add(1)
			}
		}
		return nil
	})
	require.EqualValues(t, rounds, winners.Load())
	require.EqualValues(t, workers*rounds, swaps.Load())
	require.Less(t, f.Stats().Syncs, int64(workers*rounds/2))
}
