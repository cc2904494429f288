package main

import (
	"fmt"
	"log"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func TestWorkersRunEachJobOnceAndGiveUpOnABadOne(t *testing.T) {
	dir, payloads := t.TempDir(), strings.Fields(strings.Repeat("7 ", 30)+"seven")
	var out strings.Builder
	require.NoError(t, run(log.New(&out, "", 0), dir, payloads))
	require.NoError(t, run(log.New(&out, "", 0), dir, []string{"8"}))
	for id := 1; id <= 32; id++ {
		attempts := 1
		if id == 31 {
			attempts = 3
		}
		require.Equal(t, attempts, strings.Count(out.String(), fmt.Sprintf("job %d,", id)), "job %d", id)
	}
	require.Contains(t, out.String(), "given up: [31]")
}

func TestALeaseOutlivesTheProcessAndThenRunsOut(t *testing.T) {
	dir, now := t.TempDir(), time.Now()
	q := &Queue{Lease: time.Minute, RetryDelay: time.Second, MaxAttempts: 3, Now: func() time.Time { return now }}
	open := func() {
		db, err := kv.Open(dir, &kv.Options{Ordered: true})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, db.Close()) })
		q.DB = db
	}
	takeAfter := func(wait time.Duration) (*Job, error) {
		now = now.Add(wait - 1)
		_, err := q.Take()
		require.ErrorIs(t, err, ErrNoJob)
		now = now.Add(1)
		return q.Take()
	}
	open()
	id, err := q.Add([]byte("payload"))
	require.NoError(t, err)
	first, err := q.Take()
	require.NoError(t, err)
	require.NoError(t, q.DB.Close())
	open()

	second, err := takeAfter(q.Lease)
	require.NoError(t, err)
	require.Equal(t, "payload", string(second.Payload))
	require.ErrorIs(t, q.Done(first), ErrLeaseLost)
	require.NoError(t, q.Fail(second))
	third, err := takeAfter(2 * q.RetryDelay)
	require.NoError(t, err)
	require.Equal(t, 3, third.Attempt)
	_, err = takeAfter(q.Lease)
	require.ErrorIs(t, err, ErrNoJob)
	dead, err := q.Dead()
	require.NoError(t, err)
	require.Equal(t, []uint64{id}, dead)
}
