package kv

import (
	"errors"
	"fmt"
	"iter"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
)

func TestWhatARangeConflictsWith(t *testing.T) {
	span, between := Span{From: key(10), To: key(20)}, append(key(15), '+')
	backwards := Span{From: span.From, To: span.To, Reverse: true}
	read := func(span Span, limit int) func(*Tx) {
		return func(tx *Tx) {
			seen := 0
			for range tx.Range(span) {
				if seen++; seen == limit {
					break
				}
			}
		}
	}
	keysOnly := func(tx *Tx) { rangeKeys(t, tx, span) }
	put := func(key []byte) func(*fixture) error { return func(f *fixture) error { return f.Put(key, nil) } }
	renew := func(f *fixture) error { return f.PutWithTTL(key(15), value(15, 0), time.Hour) }
	for name, c := range map[string]struct {
		read      func(*Tx)
		meanwhile func(*fixture) error
		conflicts bool
	}{
		"a phantom":                   {read(span, 0), put(between), true},
		"a phantom among keys":        {keysOnly, put(between), true},
		"a phantom after the last":    {read(span, 0), put(append(key(19), '+')), true},
		"a phantom in an empty span":  {read(Prefix(between), 0), put(between), true},
		"a new value":                 {read(span, 0), put(key(15)), true},
		"a delete":                    {keysOnly, func(f *fixture) error { return f.Delete(key(15)) }, true},
		"the same value with a TTL":   {read(span, 0), renew, true},
		"and among keys":              {keysOnly, renew, false},
		"a phantom behind the loop":   {read(span, 7), put(between), true},
		"and behind one in reverse":   {read(backwards, 5), put(between), true},
		"a phantom ahead of the loop": {read(span, 6), put(between), false},
		"and ahead of one in reverse": {read(backwards, 4), put(between), false},
		"a new value among keys":      {keysOnly, put(key(15)), false},
		"a key at the bound":          {read(span, 0), put(key(20)), false},
		"a compaction":                {read(span, 0), func(f *fixture) error { return f.Compact(ctx) }, false},
		"a blind DeleteRange":         {func(tx *Tx) { require.NoError(t, tx.DeleteRange(span)) }, put(between), false},
		"one key for another": {keysOnly, func(f *fixture) error {
			require.NoError(t, f.Delete(key(12)))
			return f.Put(between, nil)
		}, true},
		"a phantom that has expired": {read(span, 0), func(f *fixture) error {
			defer f.advance(time.Second)
			return f.PutWithTTL(between, nil, time.Second)
		}, false},
	} {
		f, runs := newFixture(t, ordered, noBackground), 0
		f.fill(0, 30, 0)
		f.fill(0, 5, 1)
		require.NoError(t, f.Update(func(tx *Tx) error {
			c.read(tx)
			if runs++; runs == 1 {
				require.NoError(t, c.meanwhile(f))
			}
			return tx.Put([]byte("result"), nil)
		}))
		require.Equal(t, c.conflicts, runs > 1, name)
	}
}

func TestRangeSeesTheWritesBeforeItAndNotThoseOfItsLoop(t *testing.T) {
	f := newFixture(t, ordered)
	f.fill(0, 50, 0)
	want := filled(0, 60, 0)
	var suspended func() (Entry, error, bool)
	require.NoError(t, f.Update(func(tx *Tx) error {
		for i := 45; i < 60; i++ {
			require.NoError(t, tx.PutWithTTL(key(i), value(i, 0), time.Hour))
		}
		seen := 0
		for e, err := range tx.Range(Span{}) {
			require.NoError(t, err)
			require.Equal(t, value(seen, 0), e.Value)
			require.Equal(t, seen >= 45, !e.Expires.IsZero())
			require.NoError(t, tx.DeleteRange(Span{From: key(seen + 1)}))
			require.NoError(t, tx.Put(append(key(seen), '+'), []byte("next")))
			if want[string(key(seen))+"+"] = "next"; seen > 0 {
				delete(want, string(key(seen)))
			}
			seen++
		}
		require.Equal(t, 60, seen)
		requireRange(t, tx, want, Span{Reverse: true})
		_, err := tx.Get(key(50))
		require.ErrorIs(t, err, ErrNotFound)

		next, stop := iter.Pull2(tx.Range(Span{}))
		t.Cleanup(stop)
		suspended = next
		_, err, _ = next()
		return err
	}))
	_, err, _ := suspended()
	require.ErrorIs(t, err, ErrClosed)
	require.Zero(t, f.Stats().PinnedViews)
	requireRange(t, f, want, Span{})
}

// Each transaction adds a key of its own that holds how many it found.
func TestNoPhantomsAmongConcurrentTransactions(t *testing.T) {
	for _, mode := range []SyncMode{SyncAlways, SyncNever} {
		const workers, rounds = 6, 25
		f := newFixture(t, Options{Sync: mode, Ordered: true}, func(env *engine.Env) { env.FS = engine.RealEnv().FS })
		inParallel(t, workers, func(worker int) (err error) {
			for round := 0; round < rounds && err == nil; round++ {
				err = f.Update(func(tx *Tx) error {
					return tx.Put(key(worker*rounds+round), fmt.Append(nil, len(rangeKeys(t, tx, Span{}))))
				})
			}
			return err
		})
		counts := map[string]bool{}
		for _, count := range contents(t, f) {
			counts[count] = true
		}
		require.Len(t, counts, workers*rounds)
	}
}

func TestPhantomsCannotStarveATransaction(t *testing.T) {
	f := newFixture(t, ordered)
	var done atomic.Bool
	inParallel(t, 2, func(worker int) (err error) {
		for i := 0; worker == 0 && !done.Load() && err == nil; i++ {
			err = f.Put(key(i), nil)
			time.Sleep(20 * time.Microsecond)
		}
		if worker == 0 {
			return err
		}
		defer done.Store(true)
		return f.Update(func(tx *Tx) error {
			rangeKeys(t, tx, Prefix([]byte("key")))
			for before, waited := f.Len(), 0; f.Len() == before && waited < 20; waited++ {
				time.Sleep(time.Millisecond)
			}
			return tx.Put([]byte("result"), nil)
		})
	})
}

func TestLeaseRenewedDuringATransactionIsNotDeleted(t *testing.T) {
	f, runs := newFixture(t, ordered, noBackground), 0
	require.NoError(t, f.PutWithTTL(key(0), nil, 30*time.Second))
	soon := time.Unix(0, f.clock.Load()).Add(time.Minute)
	require.NoError(t, f.Update(func(tx *Tx) error {
		_, err := tx.Get(key(0)) // which shows no expiry, and must not stand in for the range
		for lease, rangeErr := range tx.Range(Span{}) {
			if err = errors.Join(err, rangeErr); lease.Expires.Before(soon) {
				err = errors.Join(err, tx.Delete(lease.Key))
			}
		}
		if runs++; runs == 1 {
			err = errors.Join(err, f.PutWithTTL(key(0), nil, time.Hour))
		}
		return err
	}))
	require.EqualValues(t, 1, f.Len())
}

func TestDamageThatStopsARangeIsAConditionOfTheTransaction(t *testing.T) {
	s := newSpecimen(t, 200)
	p := s.place(5)
	s.options.Ordered = true
	for _, span := range []Span{{From: key(3)}, {To: key(8), Reverse: true}} {
		nearer := append(key(4), '+')
		if span.Reverse {
			nearer = append(key(5), '+')
		}
		for written, conflicts := range map[string]bool{string(key(5)): true, string(nearer): true, string(key(100)): false} {
			s.flipAt(p, p.Size-1)
			s.open()
			runs := 0
			require.NoError(t, s.Update(func(tx *Tx) (err error) {
				var stoppedBy error
				for _, stoppedBy = range tx.Range(span) {
				}
				if runs++; runs == 1 {
					require.ErrorIs(t, stoppedBy, ErrCorrupt)
					err = s.Put([]byte(written), nil)
				}
				return errors.Join(err, tx.Put([]byte("result"), nil))
			}))
			require.Equal(t, conflicts, runs > 1, "%q in %v", written, span)
			require.NoError(t, s.Close())
		}
	}
}
