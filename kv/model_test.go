package kv

import (
	"bytes"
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
)

var (
	modelSeed  = flag.Uint64("model.seed", 1, "first seed of the model tests")
	modelSeeds = flag.Uint64("model.seeds", 1, "how many seeds each model test runs")
)

func TestModel(t *testing.T) {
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

func runModels(t *testing.T, options Options, keys, steps int) {
	if testing.Short() {
		keys, steps = max(keys/4, 1200), max(steps/6, 120)
	}
	for seed := *modelSeed; seed < *modelSeed+*modelSeeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			m := &model{
				t: t, keys: keys, random: rand.New(rand.NewPCG(seed, uint64(len(t.Name())))), state: modelState{},
				fixture: newFixture(t, options, func(env *environment) {
					if options.InMemory {
						env.fs = vfs.NewMemory()
					}
				}),
			}
			m.run(steps)
		})
	}
}

// model does everything to a store and to a map, and compares the two.
type model struct {
	*fixture
	t         *testing.T
	random    *rand.Rand
	keys      int
	state     modelState
	shrinking bool
	snapshots map[*Snapshot]map[string]string
	shared    atomic.Pointer[DB] // for the concurrent readers
	grew      bool
	shrank    bool

	dictionaries int64 // the most at one time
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

func (m *model) key() []byte {
	if n := m.random.IntN(m.keys); n > 0 {
		return fmt.Appendf(nil, "%d%s", n, bytes.Repeat([]byte{'k'}, n%7*n%150))
	}
	return nil
}

// value is empty or begins with the key, which the concurrent readers check.
func (m *model) value(key []byte) []byte {
	padding := m.random.IntN(60)
	switch m.random.IntN(2000) {
	case 0:
		padding = 70_000
	case 1, 2, 3, 4, 5, 6, 7, 8:
		return nil
	}
	if m.options.Compress && padding%4 != 0 { // the topic drifts with the clock
		return fmt.Appendf(nil, "%s=%s", key, prose(int(m.clock.Load()/int64(5*time.Second)), m.random.IntN(1000)))
	}
	return fmt.Appendf(nil, "%s=%d%s", key, m.random.Uint32(), bytes.Repeat([]byte{'v'}, padding))
}

func (m *model) run(steps int) {
	m.snapshots = map[*Snapshot]map[string]string{}
	m.shared.Store(m.DB)
	defer m.startReaders()()
	for step := range steps {
		m.shrinking = step*4/steps%2 == 1
		buckets := m.Stats().Buckets
		if m.step(); step == steps/4+steps/50 { // soon after the highest tide
			m.drain()
		}
		m.dictionaries = max(m.dictionaries, m.Stats().Dictionaries)
		m.grew, m.shrank = m.grew || m.Stats().Buckets > buckets, m.shrank || m.Stats().Buckets < buckets
	}
	m.compare()
	require.Equal(m.t, m.options.Compress, m.dictionaries > 0)
	require.Empty(m.t, m.Stats().BackgroundError)
	require.True(m.t, m.grew && m.shrank || m.options.ExpectedKeys > 0, "the table should both grow and shrink")
}

// drain deletes most of what is left, and compacts.
func (m *model) drain() {
	for _, key := range slices.Sorted(maps.Keys(m.state))[min(20, len(m.state)):] {
		require.NoError(m.t, m.Delete([]byte(key)))
		delete(m.state, key)
	}
	require.NoError(m.t, m.Compact(ctx))
}

func (m *model) step() {
	switch n := m.random.IntN(1000); {
	case n < 200:
		m.single()
	case n < 520:
		m.batch()
	case n < 620:
		m.conditional()
	case n < 700:
		m.transaction()
	case n < 930:
		m.lookUp()
		m.useOrder()
	case n < 950:
		m.advance(time.Second)
	case n < 965:
		m.snapshot()
	case n < 973:
		require.NoError(m.t, m.Compact(ctx))
		require.EqualValues(m.t, len(m.visible()), m.Len())
	case n < 977:
		require.NoError(m.t, m.Rehash(ctx, m.Stats().Hash))
	case n < 985:
		m.compare()
	case !m.options.InMemory:
		m.restart(n%4 == 0)
	}
}

// write picks a write, makes it to the model, and hands it to one of the functions.
func (m *model) write(state modelState, put func(k, v []byte), putTTL func(k, v []byte, ttl time.Duration), del func(k []byte)) {
	key := m.key()
	value, n := m.value(key), m.random.IntN(100)
	switch {
	case n < 10 || m.shrinking && n < 98:
		delete(state, string(key))
		del(key)
	case n < 25:
		ttl := time.Duration(1+m.random.IntN(5)) * time.Second
		state[string(key)] = modelEntry{string(value), m.clock.Load() + int64(ttl)}
		putTTL(key, value, ttl)
	default:
		state[string(key)] = modelEntry{value: string(value)}
		put(key, value)
	}
	clear(key) // the store must have taken copies
	clear(value)
}

type directWriter interface {
	Put(key, value []byte) error
	PutWithTTL(key, value []byte, ttl time.Duration) error
	Delete(key []byte) error
}

func (m *model) writeTo(w directWriter) {
	m.write(m.state,
		func(k, v []byte) { require.NoError(m.t, w.Put(k, v)) },
		func(k, v []byte, ttl time.Duration) { require.NoError(m.t, w.PutWithTTL(k, v, ttl)) },
		func(k []byte) { require.NoError(m.t, w.Delete(k)) })
}

func (m *model) single() { m.writeTo(m.DB) }

func (m *model) batch() {
	var b Batch
	for range m.random.IntN(m.keys / 10 * 3 / 2) {
		if m.write(m.state, b.Put, b.PutWithTTL, b.Delete); m.options.Ordered && m.random.IntN(300) == 0 {
			b.DeleteRange(m.erase())
		}
	}
	require.NoError(m.t, m.Apply(&b))
}

func (m *model) conditional() {
	key := m.key()
	value := m.value(key)
	old, present := m.get(key)
	var done, want bool
	var err error
	switch m.random.IntN(3) {
	case 0:
		done, err = m.PutIfAbsent(key, value)
		want = !present
	case 1:
		done, err = m.CompareAndSwap(key, []byte(old), value)
		want = present
	default:
		done, err = m.CompareAndSwap(key, []byte(old+"?"), value)
	}
	require.NoError(m.t, err)
	require.Equal(m.t, want, done)
	if done {
		m.state[string(key)] = modelEntry{value: string(value)}
	}
}

func (m *model) transaction() {
	before, abort := maps.Clone(m.state), errors.New("abort")
	if m.random.IntN(4) > 0 {
		abort = nil
	}
	err := m.Update(func(tx *Tx) error {
		for range 20 {
			m.expect(tx.Get, m.key())
			m.writeTo(tx)
			m.useOrderIn(tx)
		}
		return abort
	})
	if require.Equal(m.t, abort, err); abort != nil {
		m.state = before
	}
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

func (m *model) lookUp() {
	keys, want, got := make([][]byte, m.random.IntN(50)), map[int]string{}, map[int]string{}
	for i := range keys {
		keys[i] = m.key()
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

func (m *model) snapshot() {
	if len(m.snapshots) == 3 {
		m.closeSnapshots()
	}
	s, err := m.Snapshot()
	require.NoError(m.t, err)
	m.snapshots[s] = m.visible()
}

func (m *model) closeSnapshots() {
	for s, want := range m.snapshots {
		require.Equal(m.t, want, contents(m.t, s))
		m.expectRange(s, want, Span{})
		m.expectRange(s, want, m.span())
		for key := range m.state {
			got, err := s.Get([]byte(key))
			if value, present := want[key]; present != (err == nil) || value != string(got) {
				m.t.Fatalf("snapshot has %q = %q, %v; want %q", key, got, err, value)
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

func (m *model) restart(withoutIndex bool) {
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
func (m *model) startReaders() (stop func()) {
	var stopped atomic.Bool
	var readers sync.WaitGroup
	for n := range uint64(2) {
		readers.Add(1)
		go func() {
			defer readers.Done()
			own := &model{keys: m.keys, random: rand.New(rand.NewPCG(n, n))}
			for round := 0; !stopped.Load(); round++ {
				if err := own.readSome(m.shared.Load(), round%100 == 0); err != nil && err != ErrNotFound && err != ErrClosed {
					m.t.Error(err)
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

func (m *model) readSome(db *DB, scan bool) error {
	belongs := func(key, value []byte) error {
		if len(value) > 0 && !bytes.HasPrefix(value, append(bytes.Clone(key), '=')) {
			return fmt.Errorf("the key %q has the value %q", key, value)
		}
		return nil
	}
	if scan {
		return db.Scan(belongs)
	} else if err := m.readSomeInOrder(db, belongs); err != nil {
		return err
	}
	keys := [][]byte{m.key(), m.key(), m.key(), m.key()}
	if err := db.GetMany(keys, func(i int, value []byte) error { return belongs(keys[i], value) }); err != nil {
		return err
	}
	value, err := db.Get(keys[0])
	if err != nil {
		return err
	}
	return belongs(keys[0], value)
}
