package kv

import (
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// eachReader runs check on the store, on a snapshot and in a transaction.
func eachReader(t *testing.T, db *DB, check func(name string, r Reader)) {
	check("DB", db)
	s, err := db.Snapshot()
	require.NoError(t, err)
	check("Snapshot", s)
	tx, err := db.Begin()
	require.NoError(t, err)
	check("Tx", tx)
	require.NoError(t, errors.Join(s.Close(), tx.Rollback()))
}

func openCursor(t require.TestingT, r Reader, span Span) *Cursor {
	c, err := r.Cursor(span)
	require.NoError(t, err)
	return c
}

func TestEveryReaderAnswersAlike(t *testing.T) {
	f, long := newFixture(t, ordered, noBackground), make([]byte, 5000)
	expires := time.Unix(0, f.clock.Load()).Add(time.Hour)
	require.NoError(t, errors.Join(f.Put(nil, nil), f.PutUntil(key(1), long, expires), f.PutUntil(key(2), nil, time.Unix(1, 0))))
	eachReader(t, f.DB, func(name string, r Reader) {
		got, getErr := r.AppendValue([]byte("x"), key(1))
		info, infoErr := r.Info(key(1))
		left, ttlErr := r.TTL(key(1))
		has, hasErr := r.Has(key(2))
		require.NoError(t, errors.Join(getErr, infoErr, ttlErr, hasErr), name)
		require.Equal(t, []any{1 + len(long), KeyInfo{len(long), expires}, time.Hour, false}, []any{len(got), info, left, has}, name)
		got, err := r.AppendValue([]byte("x"), key(2))
		require.Equal(t, []any{"x", ErrNotFound}, []any{string(got), err}, name)
		_, err = r.Has(make([]byte, MaxKeySize+1))
		require.ErrorIs(t, err, ErrTooLarge, name)

		sizes := map[int]int{}
		require.NoError(t, r.GetMany([][]byte{key(2), key(1), nil}, func(i int, value []byte) error {
			sizes[i] = len(value)
			return nil
		}))
		require.Equal(t, map[int]int{1: len(long), 2: 0}, sizes, name)

		c := openCursor(t, r, Span{Reverse: true})
		require.True(t, c.Key() == nil && c.Value() == nil && c.Next(), name)
		require.Equal(t, []any{[]byte{}, []byte{}, time.Time{}}, []any{c.Key(), c.Value(), c.Expires()}, name)
		require.True(t, c.Next() && c.Seek(c.Key()), name)
		require.Equal(t, []any{key(1), long, expires}, []any{c.Key(), c.Value(), c.Expires()}, name)
		require.False(t, c.Next(), name)
		require.NoError(t, errors.Join(c.Err(), c.Close(), c.Close()), name)
		require.False(t, c.First(), name)
		require.ErrorIs(t, c.Err(), ErrClosed, name)
	})
	require.Zero(t, f.Stats().PinnedViews)

	unordered := newFixture(t, Options{})
	eachReader(t, unordered.DB, func(name string, r Reader) {
		_, err := r.Cursor(Span{})
		require.ErrorIs(t, err, ErrUnordered, name)
	})
	require.Zero(t, unordered.Stats().PinnedViews)
}

func TestCursorAllocatesNothingForAStepAndNeedsNoGoroutine(t *testing.T) {
	const keys = 3000
	f := newFixture(t, ordered, noBackground)
	f.fill(0, keys, 0)
	eachReader(t, f.DB, func(name string, r Reader) {
		goroutines := runtime.NumGoroutine()
		c := openCursor(t, r, Span{})
		defer c.Close()
		// The first of the two runs sizes the buffers.
		allocations := testing.AllocsPerRun(1, func() {
			for ok := c.First(); ok && c.Value() != nil; ok = c.Next() {
			}
			for c.Prev() && c.Value() != nil {
			}
		})
		require.Less(t, allocations, 5.0, "%s: a transaction notes each pass", name)
		require.LessOrEqual(t, runtime.NumGoroutine(), goroutines, name)
		require.NoError(t, c.Err(), name)
	})
}

func TestForgottenCursorsAndTransactionsShowAndEndWithTheStore(t *testing.T) {
	f := newFixture(t, ordered)
	f.fill(0, 5, 0)
	tx, err := f.Begin()
	require.NoError(t, errors.Join(err, tx.Put(key(1), nil)))
	cursors := []*Cursor{openCursor(t, f, Span{}), openCursor(t, takeSnapshot(t, f), Span{}), openCursor(t, tx, Span{})}
	for _, c := range cursors {
		require.True(t, c.First())
	}
	require.EqualValues(t, 3, f.Stats().PinnedViews)
	require.NoError(t, f.Close())
	for _, c := range cursors {
		require.Nil(t, c.Value())
		require.False(t, c.Next())
		require.ErrorIs(t, c.Err(), ErrClosed)
		require.NoError(t, c.Close())
	}
	require.ErrorIs(t, tx.Commit(), ErrClosed)
	_, err = f.Begin()
	require.ErrorIs(t, err, ErrClosed)
}

func TestCursorMovesOnFromADamagedValue(t *testing.T) {
	s := newSpecimen(t, 200)
	p := s.place(5)
	s.options.Ordered = true
	s.flipAt(p, p.Size-1)
	s.open()
	eachReader(t, s.DB, func(name string, r Reader) {
		c := openCursor(t, r, Span{})
		defer c.Close()
		require.True(t, c.Seek(key(5)) && c.Err() == nil, name)
		require.Nil(t, c.Value(), name)
		require.True(t, c.Next() && c.Value() != nil, name)
		require.ErrorIs(t, c.Err(), ErrCorrupt, name)
	})
	for _, mended := range []bool{false, true} {
		tx, err := s.Begin()
		require.NoError(t, err)
		c := openCursor(t, tx, Span{})
		require.True(t, c.Seek(key(5)) && c.Value() == nil && c.Next())
		if mended {
			require.NoError(t, s.Put(key(5), nil))
		}
		require.NoError(t, tx.Put([]byte("result"), nil))
		err = tx.Commit()
		require.True(t, mended && errors.Is(err, ErrConflict) || !mended && err == nil, "%v", err)
	}
}

// A writer keeps moving one key's number to another, so every moment has the same sum.
func TestCursorsSeeOneMomentBesideWriters(t *testing.T) {
	const keys = 60
	f := newFixture(t, ordered)
	for i := range keys {
		require.NoError(t, f.Put(key(i), digits(1)))
	}
	var passes atomic.Int64
	inParallel(t, 4, func(worker int) error {
		for round := 0; passes.Load() < 300; round++ {
			if worker > 1 {
				passes.Add(1)
				if err := checkSum(f, keys); err != nil {
					return err
				}
				continue
			}
			tx, err := f.Begin()
			if err != nil {
				return err
			}
			from, to := (7*round+worker)%keys, (11*round+1)%keys
			moved := number(tx.Get, from)
			err = errors.Join(tx.Delete(key(from)), tx.Put(key(to), digits(number(tx.Get, to)+moved)))
			if err = errors.Join(err, tx.Commit()); err != nil && !errors.Is(err, ErrConflict) {
				return err
			}
			runtime.Gosched()
		}
		return nil
	})
}

func checkSum(r Reader, want int) error {
	c, err := r.Cursor(Span{})
	if err != nil {
		return err
	}
	defer c.Close()
	for _, move := range []func() bool{c.Next, c.Prev} {
		sum := 0
		for move() {
			n, _ := strconv.Atoi(string(c.Value()))
			sum += n
			runtime.Gosched()
		}
		if sum != want {
			return errors.Join(fmt.Errorf("the sum is %d", sum), c.Err())
		}
	}
	return nil
}
