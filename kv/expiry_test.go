package kv

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/engine"
)

func TestExpiredKeyIsInvisibleAndUncoversNothing(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	f.fill(0, 4, 0)
	var b Batch
	b.PutWithTTL(key(2), nil, time.Minute)
	f.advance(time.Hour) // the batch's time has not begun to run
	require.NoError(t, errors.Join(f.PutWithTTL(key(1), nil, time.Minute), f.Apply(&b),
		f.Update(func(tx *Tx) error { return tx.PutWithTTL(key(3), nil, time.Minute) })))
	f.advance(time.Minute - 1)
	for i, want := range []time.Duration{0, 1, 1, 1} {
		left, err := f.TTL(key(i))
		require.NoError(t, err)
		require.Equal(t, want, left)
	}
	info, err := f.Info(key(0))
	require.Equal(t, KeyInfo{ValueSize: len(value(0, 0))}, info, err)
	info, err = f.Info(key(1))
	require.Equal(t, KeyInfo{Expires: time.Unix(0, f.clock.Load()+1)}, info, err)
	before, err := f.Snapshot()
	require.NoError(t, err)
	f.advance(1)
	require.Len(t, contents(t, before), 4, "a snapshot stops the clock")

	rebuild := func() {
		require.NoError(t, f.Close())
		removeIndex(t, f.dir)
		f.open()
	}
	for _, then := range []func(){func() {}, f.reopen, rebuild, func() { require.NoError(t, f.Compact(ctx)) }, rebuild} {
		then()
		require.Equal(t, filled(0, 1, 0), contents(t, f))
		_, getErr := f.Get(key(1))
		_, ttlErr := f.TTL(key(1))
		_, locateErr := f.Locate(key(1))
		for _, err := range []error{getErr, ttlErr, locateErr, f.Update(func(tx *Tx) error { _, err := tx.Get(key(1)); return err })} {
			require.ErrorIs(t, err, ErrNotFound)
		}
		require.NoError(t, f.GetMany([][]byte{key(1), key(2)}, func(int, []byte) error { return errors.New("found") }))
		swapped, err := f.CompareAndSwap(key(1), nil, nil)
		require.NoError(t, err)
		require.False(t, swapped)
	}
	require.EqualValues(t, 1, f.Len())
}

func TestExpiredKeysAreReapedUntouched(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, ManualCompaction: true})
	for i := range 3000 {
		require.NoError(t, f.PutWithTTL(key(i), value(i, 0), time.Duration(1+i%3)*time.Hour))
	}
	f.fill(0, 300, 0) // these no longer expire
	for left := int64(2); left >= 0; left-- {
		f.reopen()
		f.advance(time.Hour)
		eventually(t, "the reaper", func() bool { return f.Len() == 300+900*left })
	}
	require.Equal(t, filled(0, 300, 0), contents(t, f))
	f.reopen()
	require.Empty(t, f.catalog().Expiry)
}

func TestExtremeExpiries(t *testing.T) {
	f := newFixture(t, Options{})
	var b Batch
	b.PutWithTTL(key(0), nil, 0)
	require.ErrorContains(t, f.Apply(&b), "not positive")
	require.ErrorContains(t, f.PutWithTTL(key(0), nil, -time.Second), "not positive")

	b.Reset()
	b.PutUntil(key(0), value(0, 0), time.Time{})
	b.PutUntil(key(1), value(1, 0), time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC))
	b.PutWithTTL(key(2), value(2, 0), math.MaxInt64)
	b.PutUntil(key(3), nil, time.Unix(0, 0))
	b.PutUntil(key(4), nil, time.Date(1000, 1, 1, 0, 0, 0, 0, time.UTC))
	require.NoError(t, f.Apply(&b))
	require.Equal(t, filled(0, 3, 0), contents(t, f))
}

// The reaper's tombstone is not synced, and a clock that is set back would uncover the key.
func TestDeleteOfAReapedKeyIsDurable(t *testing.T) {
	for name, remove := range map[string]func(*DB) error{
		"Delete":      func(db *DB) error { return db.Delete(key(0)) },
		"DeleteRange": func(db *DB) error { return db.DeleteRange(Span{}) },
		"Update":      func(db *DB) error { return db.Update(func(tx *Tx) error { return tx.Delete(key(0)) }) },
	} {
		disk := simdisk.New(1)
		f := newFixture(t, Options{Ordered: true}, noBackground, func(env *engine.Env) { env.FS = disk })
		require.NoError(t, f.PutWithTTL(key(0), nil, time.Minute))
		f.advance(time.Hour)
		require.NoError(t, f.store().Reaper.ReapAll(ctx))
		f.advance(-time.Hour)
		require.NoError(t, remove(f.DB))
		for seed := range uint64(20) {
			env := f.env
			env.FS = disk.PowerCut(seed)
			db, err := open(f.dir, nil, env)
			require.NoError(t, err)
			require.Empty(t, contents(t, db), "%s, seed %d", name, seed)
			require.NoError(t, db.Close())
		}
	}
}
