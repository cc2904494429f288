package bbolt

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
	"github.com/scatterkv/scatter/kv/bolterrors"
)

func TestEachCommitSyncsUnlessNoSync(t *testing.T) {
	db := open(t, newPath(t), nil)
	syncsOf := func(do func() error) int64 {
		before := db.store.Stats().Syncs
		require.NoError(t, do())
		return db.store.Stats().Syncs - before
	}
	write := func(tx *Tx) error { return tx.root.SetSequence(7) }
	require.Positive(t, syncsOf(func() error { return db.Update(write) }))
	require.Positive(t, syncsOf(func() error { return db.Batch(write) }))
	db.NoSync = true
	require.Zero(t, syncsOf(func() error { return db.Update(write) }))
	require.Zero(t, syncsOf(func() error { return db.Batch(write) }))
	require.Positive(t, syncsOf(db.Sync))
	db.NoSync = false
	require.Positive(t, syncsOf(func() error { return db.Update(write) }))
}

// The manual gives this layout, and stores that have it must keep opening.
func TestLayoutOfKeys(t *testing.T) {
	db := open(t, newPath(t), nil)
	update(t, db, func(tx *Tx) {
		users := create(t, &tx.root, "users")
		require.NoError(t, errors.Join(users.Put([]byte("ann"), []byte("teal")), users.SetSequence(5)))
	})
	number := func(n byte) string { return "\x00\x00\x00\x00\x00\x00\x00" + string(n) }
	stored := map[string]string{}
	withStore(t, db, func(store *kv.DB) {
		require.NoError(t, store.Scan(func(key, value []byte) error { stored[string(key)] = string(value); return nil }))
	})
	require.Equal(t, map[string]string{
		"\x00":      "bbolt\x01" + number(2) + number(2),
		"\x01":      number(0) + number(1) + number(0),
		"\x01users": "b" + number(2),
		"\x02":      number(1) + number(0) + number(5),
		"\x02ann":   "vteal",
	}, stored)
}

func TestManyBucketsStayApartAndLeaveNothing(t *testing.T) {
	const buckets = 300 // some have numbers of two bytes
	db := filled(t, 0)
	update(t, db, func(tx *Tx) {
		for i := range buckets {
			b := create(t, create(t, tx.Bucket(things), string(numbered(i))), "inner")
			require.NoError(t, errors.Join(b.Put([]byte{0}, nil), b.Put([]byte{0xFF}, nil)))
		}
	})
	view(t, db, func(tx *Tx) {
		require.NoError(t, <-tx.Check())
		require.Equal(t, BucketStats{KeyN: 4 * buckets, BucketN: 1 + 2*buckets}, tx.Bucket(things).Stats())
	})
	update(t, db, func(tx *Tx) { require.NoError(t, tx.DeleteBucket(things)) })
	require.EqualValues(t, 2, db.store.Len(), "the header and the root's record")
}

func TestHandlesFollowMovesAndDeletes(t *testing.T) {
	db := filled(t, 0)
	db.StrictMode = true
	update(t, db, func(tx *Tx) {
		outer := create(t, &tx.root, "outer")
		inner := create(t, outer, "inner")
		require.NoError(t, inner.Put([]byte("before"), nil))
		require.ErrorIs(t, tx.MoveBucket([]byte("outer"), nil, inner), bolterrors.ErrSameBuckets)
		require.NoError(t, tx.MoveBucket([]byte("outer"), nil, tx.Bucket(things)))
		require.NoError(t, inner.Put([]byte("after"), nil))
		require.Equal(t, 2, tx.Bucket(things).Bucket([]byte("outer")).Bucket([]byte("inner")).Stats().KeyN)

		require.NoError(t, tx.DeleteBucket(things))
		require.Equal(t, ErrBucketNotFound, inner.Put([]byte("stray"), nil))
		require.Nil(t, inner.Get([]byte("before")))
	})
	other := filled(t, 0)
	update(t, other, func(from *Tx) {
		update(t, db, func(to *Tx) {
			require.Equal(t, bolterrors.ErrDifferentDB, from.MoveBucket(things, nil, &to.root))
		})
	})
}

func TestSlicesAndCursorsLastAsLongAsTheTransaction(t *testing.T) {
	const count = 3 * maxOpenCursors
	view(t, filled(t, count+1), func(tx *Tx) {
		var cursors []*Cursor
		var keys, values [][]byte
		for i := range count {
			c := tx.Bucket(things).Cursor()
			key, value := c.Seek(numbered(i))
			_, _ = append(key, "spill"...), append(value, "spill"...)
			cursors, keys, values = append(cursors, c), append(keys, key), append(values, value)
		}
		require.Len(t, tx.cursors.cursors, maxOpenCursors)
		for i, c := range cursors {
			next, _ := c.Next()
			require.Equal(t, numbered(i+1), next)
			require.Equal(t, numbered(i), keys[i])
			require.Equal(t, valueOf(i), values[i])
		}
	})
}

func TestDeletingUnderACursorSkipsNothing(t *testing.T) {
	update(t, filled(t, 500), func(tx *Tx) {
		c, deleted := tx.Bucket(things).Cursor(), 0
		for key, _ := c.First(); key != nil; key, _ = c.Next() {
			require.NoError(t, c.Delete())
			deleted++
		}
		require.Equal(t, 500, deleted)
		require.Zero(t, tx.Bucket(things).Stats().KeyN)
	})
}

func TestAPanicRollsBack(t *testing.T) {
	db := filled(t, 1)
	for _, misuse := range []func(*Tx) error{(*Tx).Commit, (*Tx).Rollback} {
		require.Panics(t, func() {
			_ = db.Update(func(tx *Tx) error { return errors.Join(tx.DeleteBucket(things), misuse(tx)) })
		})
		require.Panics(t, func() { _ = db.View(misuse) })
	}
	requireThings(t, db, 1)
	require.Zero(t, db.Stats().OpenTxN)
}

func TestOnCommitRunsAfterTheLockIsFree(t *testing.T) {
	db, runs := filled(t, 0), 0
	handler := func() { update(t, db, func(*Tx) { runs++ }) }
	update(t, db, func(tx *Tx) { tx.OnCommit(handler) })
	require.Error(t, db.Update(func(tx *Tx) error { tx.OnCommit(handler); return errors.New("no") }))
	require.Equal(t, 1, runs)
}

func TestCloseWaitsForReaders(t *testing.T) {
	db := filled(t, 1)
	tx, err := db.Begin(false)
	require.NoError(t, err)
	closed := make(chan error, 1)
	go func() { closed <- db.Close() }()
	require.Eventually(t, func() bool { return db.View(func(*Tx) error { return nil }) == ErrDatabaseNotOpen }, time.Minute, time.Millisecond)
	require.Equal(t, valueOf(0), tx.Bucket(things).Get(numbered(0)))
	require.Empty(t, closed)
	require.NoError(t, tx.Rollback())
	require.NoError(t, <-closed)
}

func TestAnIdleMomentLetsGoOfItsSnapshot(t *testing.T) {
	t.Parallel()
	db := filled(t, 1)
	requireThings(t, db, 1)
	require.Eventually(t, func() bool { return db.store.Stats().PinnedViews == 0 }, time.Minute, 10*time.Millisecond)
}

func TestReadersSeeWholeCommitsAndEveryOneThatReturned(t *testing.T) {
	db := filled(t, 0)
	var acknowledged atomic.Uint64
	var readers sync.WaitGroup
	const commits = 300
	for range 3 {
		readers.Add(1)
		go func() {
			defer readers.Done()
			for floor := uint64(0); floor < commits; time.Sleep(time.Microsecond) {
				floor = acknowledged.Load()
				assert.NoError(t, db.View(func(tx *Tx) error {
					b := tx.Bucket(things)
					assert.GreaterOrEqual(t, b.Sequence(), floor)
					assert.EqualValues(t, b.Sequence(), b.Stats().KeyN)
					return nil
				}))
			}
		}()
	}
	for i := range commits {
		assert.NoError(t, db.Update(appendThing))
		acknowledged.Store(uint64(i + 1))
	}
	readers.Wait()
}

// appendThing adds the next numbered key, counting from zero.
func appendThing(tx *Tx) error {
	b := tx.Bucket(things)
	next, err := b.NextSequence()
	return errors.Join(err, b.Put(numbered(int(next-1)), valueOf(int(next-1))))
}

func TestMaxSizeRefusesPutsButNotDeletes(t *testing.T) {
	db := filled(t, 100)
	db.MaxSize = 1000
	require.Equal(t, bolterrors.ErrMaxSizeReached, db.Update(appendThing))
	requireThings(t, db, 100)
	update(t, db, func(tx *Tx) { require.NoError(t, tx.DeleteBucket(things)) })
	update(t, db, func(tx *Tx) { create(t, &tx.root, "again") })
}

func TestStats(t *testing.T) {
	db := filled(t, 0)
	before := db.Stats()
	update(t, db, func(tx *Tx) { tx.Cursor() })
	view(t, db, func(tx *Tx) {
		tx.Cursor()
		require.EqualValues(t, 1, tx.Stats().CursorCount)
		require.Equal(t, 1, db.Stats().OpenTxN)
	})
	after := db.Stats()
	since := after.Sub(&before)
	since.TxStats.WriteTime = 0
	require.Equal(t, Stats{TxN: 1, TxStats: TxStats{CursorCount: 2, Write: 1}}, since)
}

func TestCompactCopiesInSeveralCommits(t *testing.T) {
	dst := open(t, newPath(t), &Options{NoSync: true})
	require.NoError(t, Compact(dst, filled(t, 1000), 10_000))
	requireThings(t, dst, 1000)
	require.Greater(t, dst.Stats().TxStats.Write, int64(9))
	require.Equal(t, ErrBucketExists, Compact(dst, filled(t, 1), 0))
}

func TestAWritableTransactionKeepsNothingThatItReads(t *testing.T) {
	const keys = 50_000
	db := filled(t, keys)
	liveHeap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	update(t, db, func(tx *Tx) {
		b, before := tx.Bucket(things), liveHeap()
		require.NoError(t, b.ForEach(func(key, value []byte) error {
			if sought, _ := b.Cursor().Seek(key); !bytes.Equal(sought, key) || !bytes.Equal(b.Get(key), value) {
				return fmt.Errorf("the reads of %s disagree", key)
			}
			return nil
		}))
		require.Less(t, liveHeap()-before, int64(keys*len(valueOf(0))/2))
	})
}
