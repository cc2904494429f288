package kv

import (
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// These tests force one narrow interleaving each, from inside the clock or the file system.

type watchedOpens struct {
	vfs.FS
	before func(path string)
}

func (w watchedOpens) Hold(path, model string) (vfs.Dir, error) {
	dir, err := w.FS.Hold(path, model)
	dir.FS = watchedOpens{dir.FS, w.before}
	return dir, err
}

func (w watchedOpens) Open(path string, mode vfs.Mode) (vfs.File, error) {
	w.before(path)
	return w.FS.Open(path, mode)
}

func TestSegmentsRetireWhileAReaderOpens(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 500, 0)
	f.fill(0, 500, 1)
	require.NoError(t, f.store().Checkpoints.Run(ctx, checkpoint.Journalled))
	retired := false
	f.env.FS = watchedOpens{f.env.FS, func(path string) {
		if strings.HasSuffix(path, ".log") && !retired {
			retired = true
			require.NoError(t, f.Compact(ctx))
		}
	}}
	require.Equal(t, filled(0, 500, 1), contents(t, f.reader()))
	require.True(t, retired)
}

// beforeClock runs, once, whatever is put in next just before the clock is read.
func beforeClock(next *func()) func(*engine.Env) {
	return func(env *engine.Env) {
		now := env.Now
		env.Now = func() int64 {
			if hook := *next; hook != nil {
				*next = nil
				hook()
			}
			return now()
		}
	}
}

func TestKeyRenewedDuringAGetIsFound(t *testing.T) {
	var next func()
	f := newFixture(t, Options{}, noBackground, beforeClock(&next))
	require.NoError(t, f.PutWithTTL(key(0), value(0, 0), time.Second))
	next = func() {
		require.NoError(t, f.PutWithTTL(key(0), value(0, 1), time.Hour))
		f.advance(time.Minute)
	}
	got, err := f.Get(key(0))
	require.NoError(t, err)
	require.Equal(t, value(0, 1), got)
}

func TestBatchExpiresAsOneForGetMany(t *testing.T) {
	var ticks atomic.Int64
	f := newFixture(t, Options{}, noBackground, func(env *engine.Env) { env.Now = func() int64 { return ticks.Add(1) } })
	var b Batch
	var keys [][]byte
	for i := range 10 {
		b.PutWithTTL(key(i), nil, 5)
		keys = append(keys, key(i))
	}
	require.NoError(t, f.Apply(&b))
	for _, want := range []int{10, 10, 10, 10, 0} {
		found := 0
		require.NoError(t, f.GetMany(keys, func(int, []byte) error { found++; return nil }))
		require.Equal(t, want, found)
	}
}

func TestViewTakesItsClockAndItsPositionTogether(t *testing.T) {
	var next func()
	f := newFixture(t, Options{}, noBackground, beforeClock(&next))
	written := make(chan error, 1)
	next = func() {
		go func() { written <- f.Put(key(0), nil) }()
		require.Never(t, func() bool { return len(written) > 0 }, 20*time.Millisecond, time.Millisecond)
	}
	require.Empty(t, contents(t, f))
	require.NoError(t, <-written)
}

func TestCloseEndsTheWaitForALease(t *testing.T) {
	f := newFixture(t, Options{})
	holder := txn.Contender{Leases: &f.store().Leases}
	defer holder.Withdraw()
	for holder.Lease() == nil {
		holder.Lost(&txn.ReadSet{Keys: map[string]bool{string(key(0)): true}}, time.Hour)
	}
	written := make(chan error, 1)
	go func() { written <- f.Put(key(0), nil) }()
	require.NoError(t, f.Put(key(1), nil), "other keys are free")
	require.Never(t, func() bool { return len(written) > 0 }, 20*time.Millisecond, time.Millisecond)
	require.NoError(t, f.Close())
	require.ErrorIs(t, <-written, ErrClosed)
}

func TestPanicInTheLoggerStaysTheApplications(t *testing.T) {
	broken := writerFunc(func([]byte) (int, error) { panic("handler") })
	f := newFixture(t, Options{Logger: slog.New(slog.NewTextHandler(broken, nil))}, noBackground)
	f.fill(0, 399, 0)
	f.merge() // which the next commit reports
	require.PanicsWithValue(t, "handler", func() { f.fill(399, 400, 0) })
	require.NoError(t, f.Put(key(400), value(400, 0)))
	require.Equal(t, filled(0, 401, 0), contents(t, f))
}
