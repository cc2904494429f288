package kv

import (
	"errors"
	"log/slog"
	"runtime"
	"strings"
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

func TestRefreshDuringARebuildLosesNoGet(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.damaged = true
	f.fill(0, 2000, 0)
	require.NoError(t, f.Close())
	files := folderFiles(t, f.dir)
	pages := files[indexFile(t, files, ".pages")]
	for offset := 0; offset < len(pages); offset += 4096 {
		pages[offset]++
	}
	writeFolder(t, f.dir, files)

	var reader *DB
	refreshed, entropy := make(chan error, 1), f.env.Random
	var once atomic.Bool
	f.env.Random = readerFunc(func(p []byte) (int, error) { // a rebuild begins by drawing secrets
		if old := reader.current.Load(); !once.Swap(true) {
			go func() { refreshed <- reader.Refresh() }()
			<-old.Leases.Closing
		}
		return entropy.Read(p)
	})
	reader = f.reader()
	got, err := reader.Get(key(7))
	require.NoError(t, errors.Join(err, <-refreshed))
	require.Equal(t, value(7, 0), got)
}

type readerFunc func([]byte) (int, error)

func (r readerFunc) Read(p []byte) (int, error) { return r(p) }

func TestDamagedZoneDoesNotStopTheReapingOfOthers(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, ManualCompaction: true}, noBackground, realSizes)
	f.damaged = true
	require.NoError(t, errors.Join(f.PutWithTTL(key(0), nil, time.Minute), f.Put(key(1), make([]byte, 9<<20)), f.PutWithTTL(key(2), nil, time.Minute)))
	p, err := f.Locate(key(0))
	require.NoError(t, errors.Join(err, f.Close()))
	(&specimen{fixture: f, files: folderFiles(t, f.dir)}).flipAt(p, 12)
	f.open()
	f.advance(time.Hour)
	require.ErrorIs(t, f.store().Reaper.ReapAll(ctx), ErrCorrupt)
	require.EqualValues(t, 2, f.Len())
}

func TestLoggerThatEndsItsGoroutineStopsNoJob(t *testing.T) {
	var exits atomic.Int64
	leaving := writerFunc(func(line []byte) (int, error) {
		if strings.Contains(string(line), "msg=compacted") || strings.Contains(string(line), "msg=checkpoint") {
			exits.Add(1)
			runtime.Goexit()
		}
		return len(line), nil
	})
	f := newFixture(t, Options{Sync: SyncNever, Logger: slog.New(slog.NewTextHandler(leaving, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	for version := 0; exits.Load() < 10 || f.Stats().Compactions < 3 || f.Stats().Checkpoints < 3; version++ {
		f.fill(0, 1000, version%10)
	}
	f.fill(0, 1000, 0)
	closed := make(chan struct{})
	go func() { // which the last checkpoint's message ends
		defer close(closed)
		_ = f.Close()
	}()
	<-closed
	f.options.Logger = nil
	f.open()
	require.Equal(t, filled(0, 1000, 0), contents(t, f))
}
