package bbolt

import (
	"errors"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// batchTogether holds the writer's lock until every function is waiting in Batch. It returns what
// each call returned or panicked with.
func batchTogether(t *testing.T, db *DB, fns ...func(*Tx) error) []any {
	tx, err := db.Begin(true)
	require.NoError(t, err)
	outcomes := make([]any, len(fns))
	var callers sync.WaitGroup
	for i, fn := range fns {
		callers.Add(1)
		go func() {
			defer callers.Done()
			defer func() {
				if reason := recover(); reason != nil {
					outcomes[i] = reason
				}
			}()
			outcomes[i] = db.Batch(fn)
		}()
	}
	require.Eventually(t, func() bool {
		db.batcher.mu.Lock()
		defer db.batcher.mu.Unlock()
		return db.batcher.unanswered == len(fns)
	}, time.Minute, time.Millisecond)
	require.NoError(t, tx.Rollback())
	callers.Wait()
	return outcomes
}

func TestBatchSharesCommits(t *testing.T) {
	for size, commits := range map[int]int64{1000: 1, 2: 3, 0: 5} {
		db := filled(t, 0)
		db.MaxBatchSize = size
		before := db.Stats().TxStats.Write
		require.Equal(t, make([]any, 5), batchTogether(t, db, appendThing, appendThing, appendThing, appendThing, appendThing))
		require.Equal(t, commits, db.Stats().TxStats.Write-before)

		// The others are expected back, and never come.
		db.MaxBatchDelay = time.Hour
		require.NoError(t, db.Batch(appendThing))
		requireThings(t, db, 6)
	}
}

func TestABatchOutlivesItsFailures(t *testing.T) {
	db, errRefused := filled(t, 0), errors.New("refused")
	outcomes := batchTogether(t, db,
		appendThing,
		func(tx *Tx) error { _ = appendThing(tx); return errRefused },
		func(tx *Tx) error { _ = appendThing(tx); panic("broken") },
		appendThing)
	require.Equal(t, []any{nil, errRefused, "broken", nil}, outcomes)
	requireThings(t, db, 2)

	batchTogether(t, db, appendThing, func(tx *Tx) error { _ = appendThing(tx); runtime.Goexit(); return nil }, appendThing)
	requireThings(t, db, 4)

	batchTogether(t, db, appendThing, func(tx *Tx) error { tx.OnCommit(runtime.Goexit); return appendThing(tx) })
	requireThings(t, db, 6)
}

func TestBatchFromOnCommit(t *testing.T) {
	db := filled(t, 0)
	var inner error
	require.NoError(t, db.Batch(func(tx *Tx) error {
		tx.OnCommit(func() { inner = db.Batch(appendThing) })
		return appendThing(tx)
	}))
	require.NoError(t, inner)
	requireThings(t, db, 2)
	require.NoError(t, db.Close())
	require.Equal(t, ErrDatabaseNotOpen, db.Batch(appendThing))
}
