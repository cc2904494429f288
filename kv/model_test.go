package kv

import (
	"bytes"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
)

var (
	modelSeed  = flag.Uint64("model.seed", 1, "first seed of the model tests")
	modelSeeds = flag.Uint64("model.seeds", 1, "how many seeds each model test runs")
	shrinkTime = flag.Duration("model.shrink", 30*time.Second, "how long to spend on shrinking the first failing model run")
)

func TestModel(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]Options{
		"always":   {},
		"periodic": {Sync: SyncPeriodic, SyncInterval: time.Millisecond, MaxLoad: 0.9},
		"never":    {Sync: SyncNever, MaxLoad: 0.1},
		"manual":   {Sync: SyncNever, ManualCompaction: true, ExpectedKeys: 3000},
		"ordered":  {Sync: SyncNever, Ordered: true},
		"compress": {Sync: SyncNever, Compress: true, Ordered: true},
		"memory":   {InMemory: true},
	} {
		t.Run(name, func(t *testing.T) { runModels(t, options, 6000, 1500) })
	}
}

func TestModelUnderEveryFunction(t *testing.T) {
	for _, function := range hashing.Functions() {
		t.Run(string(function), func(t *testing.T) { runModels(t, Options{Sync: SyncNever, Hash: function}, 1200, 300) })
	}
}

// shrinkOnce keeps a fault that fails every run from costing the shrinking time for each.
var shrinkOnce sync.Once

func runModels(t *testing.T, options Options, keys, steps int) {
	if testing.Short() {
		keys, steps = max(keys/4, 1200), max(steps/6, 120)
	}
	for seed := *modelSeed; seed < *modelSeed+*modelSeeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			generator := callGenerator{random: rand.New(rand.NewPCG(seed, uint64(len(t.Name())))), options: options, keys: keys}
			run, calls := modelRun{options: options, keys: keys}, generator.calls(steps)
			reached, failure := run.try(t, calls)
			if failure != "" {
				t.Errorf("-model.seed=%d fails after %d steps:%s", seed, reached.calls, excerpt(failure))
				shrinkOnce.Do(func() {
					deadline := time.Now().Add(*shrinkTime)
					calls, failure := run.shrink(t, calls[:reached.calls], failure, func() bool { return time.Now().After(deadline) })
					t.Logf("-model.seed=%d, shrunk to %d calls:\n%s%s", seed, countCalls(calls), excerpt(listCalls(calls)), excerpt(failure))
				})
				return
			}
			require.Equal(t, options.Compress, reached.dictionaries > 0)
			require.True(t, reached.grew && reached.shrank || options.ExpectedKeys > 0, "the table should both grow and shrink")
		})
	}
}

// excerpt cuts short a text that lists a whole store.
func excerpt(text string) string {
	const longest = 8 << 10
	if len(text) > longest {
		return text[:longest] + "..."
	}
	return text
}

// modelRun is the conditions under which calls are made.
type modelRun struct {
	options Options
	keys    int
	quiet   bool              // no concurrent readers, and compaction between the calls instead of beside them
	tiny    bool              // segments so small that a few writes bring on compaction
	adjust  func(*engine.Env) // may be nil
}

// modelReach is how far a run got, and what it met on the way.
type modelReach struct {
	calls        int
	grew, shrank bool  // the table
	dictionaries int64 // the most at one time
}

// try makes the calls on a new store, and returns the first failure, or "".
func (r modelRun) try(t testing.TB, calls []modelCall) (reached modelReach, failure string) {
	failure = try(t, func(t testing.TB) {
		m := &model{fixture: newFixture(t, r.options, r.adjustEnvironment), state: modelState{}, snapshots: map[*Snapshot]snapshotState{}}
		m.shared.Store(m.DB)
		if !r.quiet {
			defer m.startReaders(r.keys)()
		}
		for _, c := range calls {
			reached.calls++
			buckets := m.Stats().Buckets
			m.call(c)
			if r.quiet {
				require.NoError(t, compactByHand(m.store()))
			}
			after := m.Stats()
			reached.dictionaries = max(reached.dictionaries, after.Dictionaries)
			reached.grew, reached.shrank = reached.grew || after.Buckets > buckets, reached.shrank || after.Buckets < buckets
		}
		m.closeSnapshots()
		m.compare()
		require.Empty(t, m.Stats().BackgroundError)
	})
	return reached, failure
}

func (r modelRun) adjustEnvironment(env *engine.Env) {
	env.Background = !r.quiet
	if r.tiny {
		env.MinSegment, env.MaxSegment, env.MinGarbage = 512, 512, 1
	}
	if r.options.InMemory {
		env.FS = vfs.NewMemory()
	}
	if r.adjust != nil {
		r.adjust(env)
	}
}

// shrink returns fewer calls that fail, and how they do. If the failure allows, its trials
// are quiet, so as not to depend on timing, and have tiny segments, so as to need few writes.
func (r modelRun) shrink(t testing.TB, calls []modelCall, failure string, spent func() bool) ([]modelCall, string) {
	fails := func(calls []modelCall) bool {
		_, found := r.try(t, calls)
		failure = cmp.Or(found, failure)
		return found != ""
	}
	r.quiet, r.tiny = true, true
	if !fails(calls) {
		r.tiny = false
		r.quiet = fails(calls)
	}
	calls = shrinker{fails, spent}.shrink(calls)
	return calls, fmt.Sprintf("With quiet=%t and tiny=%t:%s", r.quiet, r.tiny, failure)
}

// model does everything to a store and to a map, and compares the two.
type model struct {
	*fixture
	state     modelState
	snapshots map[*Snapshot]snapshotState
	shared    atomic.Pointer[DB] // for the concurrent readers
}

// snapshotState is what a snapshot must hold, and a span in which to read it.
type snapshotState struct {
	contents map[string]string
	span     Span
}

type modelState map[string]modelEntry

type modelEntry struct {
	value   string
	expires int64
}

func (m *model) get(key []byte) (string, bool) {
	e, ok := m.state[string(key)]
	return e.value, ok && (e.expires == 0 || e.expires > m.clock.Load())
}

func (m *model) visible() map[string]string {
	all := map[string]string{}
	for key := range m.state {
		if value, ok := m.get([]byte(key)); ok {
			all[key] = value
		}
	}
	return all
}

func (m *model) call(c modelCall) {
	switch c.op {
	case opApply:
		m.batch(c)
	case opPutIfAbsent, opSwap, opSwapMismatch:
		m.conditional(c)
	case opUpdate, opAbort:
		m.transaction(c)
	case opCommit, opRollback:
		m.explicitTransaction(c)
	case opLookUp:
		m.lookUp(c)
	case opAdvance:
		m.advance(c.duration)
	case opSnapshot:
		m.snapshot(c.span)
	case opCompact:
		require.NoError(m.t, m.Compact(ctx))
		require.EqualValues(m.t, len(m.visible()), m.Len())
	case opRehash:
		require.NoError(m.t, m.Rehash(ctx, m.Stats().Hash))
	case opDrain:
		m.drain()
	case opCompare:
		m.compare()
	case opReopen, opRebuild:
		m.restart(c.op)
	default:
		m.callOn(m.DB, c)
	}
}

// drain deletes most of what is left, and compacts.
func (m *model) drain() {
	for _, key := range slices.Sorted(maps.Keys(m.state))[min(20, len(m.state)):] {
		require.NoError(m.t, m.Delete([]byte(key)))
		delete(m.state, key)
	}
	require.NoError(m.t, m.Compact(ctx))
}

// modelWriter is a DB, a Tx or a batch.
type modelWriter interface {
	Put(key, value []byte) error
	PutWithTTL(key, value []byte, ttl time.Duration) error
	PutUntil(key, value []byte, expires time.Time) error
	Delete(key []byte) error
	DeleteRange(Span) error
}

// modelTarget is a DB or a Tx.
type modelTarget interface {
	modelWriter
	Reader
}

func (m *model) callOn(target modelTarget, c modelCall) {
	switch c.op {
	case opGet:
		m.expect(target.Get, c.key)
	case opRange:
		m.expectRange(target, m.visible(), c.span)
	case opCursor:
		m.cursor(target, c)
	default:
		m.write(target, c)
	}
}

func (m *model) write(w modelWriter, c modelCall) {
	key, value := bytes.Clone(c.key), bytes.Clone(c.value)
	switch c.op {
	case opPut:
		m.state[string(key)] = modelEntry{value: string(value)}
		require.NoError(m.t, w.Put(key, value))
	case opPutWithTTL:
		m.state[string(key)] = modelEntry{string(value), m.clock.Load() + int64(c.duration)}
		require.NoError(m.t, w.PutWithTTL(key, value, c.duration))
	case opPutUntil:
		expires := m.clock.Load() + int64(c.duration)
		m.state[string(key)] = modelEntry{string(value), expires}
		require.NoError(m.t, w.PutUntil(key, value, expiryTime(expires)))
	case opDelete:
		delete(m.state, string(key))
		require.NoError(m.t, w.Delete(key))
	case opDeleteRange:
		maps.DeleteFunc(m.state, func(key string, _ modelEntry) bool { return inSpan(c.span, key) })
		require.NoError(m.t, w.DeleteRange(c.span))
	default:
		require.Fail(m.t, "not a write", c.op)
	}
	clear(key) // the store must have taken copies
	clear(value)
}

// batchWriter makes a modelWriter of a Batch.
type batchWriter struct{ batch Batch }

func (w *batchWriter) Put(key, value []byte) error {
	w.batch.Put(key, value)
	return w.batch.Err()
}

func (w *batchWriter) PutWithTTL(key, value []byte, ttl time.Duration) error {
	w.batch.PutWithTTL(key, value, ttl)
	return w.batch.Err()
}

func (w *batchWriter) PutUntil(key, value []byte, expires time.Time) error {
	w.batch.PutUntil(key, value, expires)
	return w.batch.Err()
}

func (w *batchWriter) Delete(key []byte) error {
	w.batch.Delete(key)
	return w.batch.Err()
}

func (w *batchWriter) DeleteRange(span Span) error {
	w.batch.DeleteRange(span)
	return w.batch.Err()
}

func (m *model) batch(c modelCall) {
	var w batchWriter
	for _, part := range c.parts {
		m.write(&w, part)
	}
	require.NoError(m.t, m.Apply(&w.batch))
}

func (m *model) conditional(c modelCall) {
	old, present := m.get(c.key)
	var done, want bool
	var err error
	switch c.op {
	case opPutIfAbsent:
		done, err = m.PutIfAbsent(c.key, c.value)
		want = !present
	case opSwap:
		done, err = m.CompareAndSwap(c.key, []byte(old), c.value)
		want = present
	default:
		done, err = m.CompareAndSwap(c.key, []byte(old+"?"), c.value)
	}
	require.NoError(m.t, err)
	require.Equal(m.t, want, done)
	if done {
		m.state[string(c.key)] = modelEntry{value: string(c.value)}
	}
}

func (m *model) transaction(c modelCall) {
	before := maps.Clone(m.state)
	var abort error
	if c.op == opAbort {
		abort = errors.New("abort")
	}
	err := m.Update(func(tx *Tx) error {
		for _, part := range c.parts {
			m.callOn(tx, part)
		}
		return abort
	})
	require.Equal(m.t, abort, err)
	if abort != nil {
		m.state = before
	}
}

func (m *model) explicitTransaction(c modelCall) {
	before := maps.Clone(m.state)
	tx, err := m.Begin()
	require.NoError(m.t, err)
	for _, part := range c.parts {
		m.callOn(tx, part)
	}
	if c.op == opCommit {
		require.NoError(m.t, tx.Commit())
	} else {
		m.state = before
	}
	require.NoError(m.t, tx.Rollback())
}

func (m *model) expect(get func([]byte) ([]byte, error), key []byte) {
	got, err := get(key)
	if want, present := m.get(key); present {
		require.NoError(m.t, err)
		require.Equal(m.t, []byte(want), got)
	} else {
		require.ErrorIs(m.t, err, ErrNotFound)
	}
}

func (m *model) expectRange(source ranger, all map[string]string, span Span) {
	if m.options.Ordered {
		requireRange(m.t, source, all, span)
	}
}

func (m *model) lookUp(c modelCall) {
	keys, want, got := make([][]byte, len(c.parts)), map[int]string{}, map[int]string{}
	for i := range keys {
		keys[i] = c.parts[i].key
		value, present := m.get(keys[i])
		if present {
			want[i] = value
		}
		m.expect(m.Get, keys[i])
		has, err := m.Has(keys[i])
		require.NoError(m.t, err)
		require.Equal(m.t, present, has)
	}
	require.NoError(m.t, m.GetMany(keys, func(i int, value []byte) error { got[i] = string(value); return nil }))
	require.Equal(m.t, want, got)
}

func (m *model) snapshot(span Span) {
	if len(m.snapshots) == 3 {
		m.closeSnapshots()
	}
	s, err := m.Snapshot()
	require.NoError(m.t, err)
	m.snapshots[s] = snapshotState{m.visible(), span}
}

func (m *model) closeSnapshots() {
	for s, state := range m.snapshots {
		want := state.contents
		require.Equal(m.t, want, contents(m.t, s))
		m.expectRange(s, want, Span{})
		m.expectRange(s, want, state.span)
		m.expectCursor(s, want, state.span)
		for key := range m.state {
			got, err := s.Get([]byte(key))
			if value, present := want[key]; present != (err == nil) || value != string(got) {
				require.Failf(m.t, "wrong value", "snapshot has %q = %q, %v; want %q", key, got, err, value)
			}
		}
		require.NoError(m.t, s.Close())
	}
	clear(m.snapshots)
}

func (m *model) compare() {
	require.Equal(m.t, m.visible(), contents(m.t, m))
	if !m.options.InMemory {
		reader := m.reader()
		require.Equal(m.t, m.visible(), contents(m.t, reader))
		m.expectRange(reader, m.visible(), Span{})
		require.NoError(m.t, reader.Close())
		m.check()
	}
}

func (m *model) restart(op modelOp) {
	withoutIndex := op == opRebuild
	m.closeSnapshots()
	require.Empty(m.t, m.Stats().BackgroundError)
	require.NoError(m.t, m.Close())
	if withoutIndex {
		removeIndex(m.t, m.dir)
	}
	m.open()
	m.shared.Store(m.DB)
	if !withoutIndex {
		require.Zero(m.t, m.Recovery())
	}
}

func removeIndex(t testing.TB, dir string) {
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, file := range files {
		if pagefile.Owns(file.Name()) {
			require.NoError(t, os.Remove(filepath.Join(dir, file.Name())))
		}
	}
}

// startReaders runs lookups and scans beside everything else, Close included.
func (m *model) startReaders(keys int) (stop func()) {
	var stopped atomic.Bool
	var readers sync.WaitGroup
	for n := range uint64(2) {
		readers.Add(1)
		go func() {
			defer readers.Done()
			own := &callGenerator{keys: keys, random: rand.New(rand.NewPCG(n, n))}
			for round := 0; !stopped.Load(); round++ {
				if err := readSome(m.shared.Load(), own, round%100 == 0); err != nil && err != ErrNotFound && err != ErrClosed {
					m.t.Errorf("a concurrent reader: %v", err)
					return
				}
				time.Sleep(100 * time.Microsecond)
			}
		}()
	}
	return func() {
		stopped.Store(true)
		readers.Wait()
	}
}

func readSome(db *DB, g *callGenerator, scan bool) error {
	belongs := func(key, value []byte) error {
		if len(value) > 0 && !bytes.HasPrefix(value, append(bytes.Clone(key), '=')) {
			return fmt.Errorf("the key %q has the value %q", key, value)
		}
		return nil
	}
	if scan {
		return db.Scan(belongs)
	} else if err := readSomeInOrder(db, g.key(), belongs); err != nil {
		return err
	}
	keys := [][]byte{g.key(), g.key(), g.key(), g.key()}
	if err := db.GetMany(keys, func(i int, value []byte) error { return belongs(keys[i], value) }); err != nil {
		return err
	}
	value, err := db.Get(keys[0])
	if err != nil {
		return err
	}
	return belongs(keys[0], value)
}

func readSomeInOrder(db *DB, from []byte, belongs func(key, value []byte) error) error {
	var keys [][]byte
	for e, err := range db.Range(Span{From: from}) {
		if err == ErrUnordered || len(keys) == 40 {
			break
		} else if err != nil {
			return err
		} else if err := belongs(e.Key, e.Value); err != nil {
			return err
		} else if len(keys) > 0 && bytes.Compare(keys[len(keys)-1], e.Key) >= 0 {
			return fmt.Errorf("%q follows %q", e.Key, keys)
		}
		keys = append(keys, slices.Clone(e.Key))
	}
	return nil
}
