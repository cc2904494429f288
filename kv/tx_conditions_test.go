package kv

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// Whatever a commit rests on must not be seen to expire while the commit is being synced.
func TestClockWaitsForACommitThatRestsOnAnExpiringKey(t *testing.T) {
	lease := key(0)
	for name, write := range map[string]func(f *fixture) (bool, error){
		"swap": func(f *fixture) (bool, error) { return f.CompareAndSwap(lease, nil, nil) },
		"update": func(f *fixture) (bool, error) {
			return true, f.Update(func(tx *Tx) error {
				_, err := tx.Get(lease)
				return errors.Join(err, tx.Put(key(1), nil))
			})
		},
	} {
		var during func()
		f := newFixture(t, Options{}, noBackground, func(env *engine.Env) { env.FS = slowSyncs{env.FS, &during} })
		require.NoError(t, errors.Join(f.PutWithTTL(lease, nil, time.Minute), f.PutWithTTL(key(2), nil, time.Second), f.PutWithTTL(key(3), nil, time.Hour)))
		during = func() {
			during = nil
			f.advance(2 * time.Hour)
			_, getErr := f.Get(lease)
			_, locateErr := f.Locate(lease)
			require.NoError(t, errors.Join(getErr, locateErr), name)
			require.Equal(t, map[string]string{string(lease): "", string(key(3)): ""}, contents(t, f), name)
			found := 0
			require.NoError(t, f.GetMany([][]byte{lease, key(2)}, func(int, []byte) error { found++; return nil }))
			require.Equal(t, 1, found, name)
		}
		done, err := write(f)
		require.NoError(t, err)
		require.True(t, done && during == nil, name)
		_, err = f.Get(key(3))
		require.ErrorIs(t, err, ErrNotFound, "%s: the clock runs on", name)
	}
}

// Two keys expire together, between the judging of one condition and the next.
func TestConditionsOfOneCommitAreJudgedAtOneInstant(t *testing.T) {
	var readings atomic.Int64
	var ticking atomic.Bool
	f := newFixture(t, Options{}, noBackground, func(env *engine.Env) {
		now := env.Now
		env.Now = func() int64 {
			if ticking.Load() && readings.Add(1) > 1 {
				return now() + int64(time.Hour)
			}
			return now()
		}
	})
	require.NoError(t, errors.Join(f.PutWithTTL(key(0), nil, time.Minute), f.PutWithTTL(key(1), nil, time.Minute)))
	attempts := 0
	require.NoError(t, f.Update(func(tx *Tx) error {
		attempts++
		_, first := tx.Get(key(0))
		_, second := tx.Get(key(1))
		require.Equal(t, first, second)
		ticking.Store(true)
		return tx.Put(key(2), nil)
	}))
	require.Equal(t, 1, attempts)
}

func TestFailedReadIsAConditionOfTheTransaction(t *testing.T) {
	for _, mended := range []bool{false, true} {
		s := newSpecimen(t, 200)
		p := s.place(5)
		s.flipAt(p, p.Size-1)
		s.open()
		require.NoError(t, s.Update(func(tx *Tx) error {
			if _, err := tx.Get(key(5)); !errors.Is(err, ErrCorrupt) {
				return err
			} else if mended {
				require.NoError(t, s.Put(key(5), value(5, 9)))
			}
			return tx.Delete(key(5))
		}))
		got, err := s.Get(key(5))
		if mended {
			require.Equal(t, value(5, 9), got, err)
		} else {
			require.ErrorIs(t, err, ErrNotFound)
		}
	}
}

func TestTransactionThatOutlivesItsKeysBlamesExpiry(t *testing.T) {
	const keys = 100
	f := newFixture(t, Options{Sync: SyncNever})
	for i := range keys {
		require.NoError(t, f.PutWithTTL(key(i), nil, time.Duration(i+1)*time.Second))
	}
	readAll := func(tx *Tx) error {
		for i := range keys {
			number(tx.Get, i)
		}
		require.Empty(t, f.store().Leases.Before(nil), "other writers are not to blame")
		f.advance(time.Second)
		return tx.Put(key(-1), nil)
	}
	require.Equal(t, txn.ErrAlwaysExpires, f.Update(readAll))
	f.advance((keys - 12) * time.Second)
	require.NoError(t, f.Update(readAll), "the last few expire meanwhile")
}
