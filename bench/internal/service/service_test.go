//go:build linux

package service

import (
	"bytes"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// mapStore is its own reader, keeps keys for ever, and makes the mistakes it is told to.
type mapStore struct {
	stores.Store
	values                          sync.Map
	noOverwrite, noDelete, noInsert bool
}

func (s *mapStore) open(stores.Config) (stores.Store, error) { return s, nil }
func (s *mapStore) NewReader(bool) (stores.Reader, error)    { return s, nil }
func (s *mapStore) Close() error                             { return nil }
func (s *mapStore) Compact() error                           { return nil }

func (s *mapStore) Put(key, value []byte) error {
	if _, present := s.values.Load(string(key)); present && !s.noOverwrite || !present && !s.noInsert {
		s.values.Store(string(key), bytes.Clone(value))
	}
	return nil
}

func (s *mapStore) PutBatch(keys, values [][]byte) error {
	for i, key := range keys {
		s.values.Store(string(key), bytes.Clone(values[i]))
	}
	return nil
}

func (s *mapStore) Delete(key []byte) error {
	if !s.noDelete {
		s.values.Delete(string(key))
	}
	return nil
}

func (s *mapStore) Get(buf, key []byte) ([]byte, bool, error) {
	stored, found := s.values.Load(string(key))
	value, _ := stored.([]byte)
	return append(buf, value...), found, nil
}

func TestMistakesOfAStoreAreCaught(t *testing.T) {
	for _, c := range []struct {
		workload Name
		store    *mapStore
		want     string
	}{
		{"uniform", &mapStore{noOverwrite: true}, "has an old value"},
		{"hot", &mapStore{noOverwrite: true}, "has an old value"},
		{"queue", &mapStore{noDelete: true}, "should be absent"},
		{"queue", &mapStore{noInsert: true}, "is lost"},
		{"compact", &mapStore{noDelete: true}, "should be absent"},
	} {
		o := order{Settings: Settings{Keys: 20_000, Length: 10 * time.Millisecond}, Workload: c.workload, Dir: t.TempDir()}
		_, err := o.run(new(mapStore).open)
		require.NoError(t, err, c.workload)
		_, err = o.run(c.store.open)
		assert.ErrorContains(t, err, c.want, c.workload)
	}
}

func TestALaterTrialTakesOverTheStore(t *testing.T) {
	o := order{Settings: Settings{Keys: 200, Length: 2 * time.Millisecond}, Workload: "uniform-large", Dir: t.TempDir()}
	store := new(mapStore)
	for o.Earlier = range 2 {
		_, err := o.run(store.open)
		require.NoError(t, err)
	}
	store.noOverwrite = true
	_, err := o.run(store.open)
	assert.ErrorContains(t, err, "has an old value")
	_, err = o.run(new(mapStore).open)
	assert.ErrorContains(t, err, "is lost")
}

func TestOnlyAPeerFarBehindAnotherIsNotRepeated(t *testing.T) {
	for badger, want := range map[float64][]bool{49: {false, false, true}, 51: {false, false, false}, 201: {false, true, false}} {
		r := &result.Result{Samples: map[result.Measure]map[stores.Name][]float64{
			Rate: {stores.Scatter: {1}, stores.Pebble: {100}, stores.Badger: {badger}},
		}}
		for i, store := range Stores {
			assert.Equal(t, want[i], outrun(r, store), "%s, with Badger at %v", store, badger)
		}
	}
}

func TestExpiryIsJudgedWithSlack(t *testing.T) {
	set, err := newKeySet(0, workload.Spec{Shape: workload.Random, Keys: 1, ValueSize: 8}, time.Hour)
	require.NoError(t, err)
	now, value := time.Now(), set.appendValue(nil, 0, 0)
	set.notePut(0, 0, now)
	assert.ErrorContains(t, set.check(0, nil, false, now), "is lost")
	assert.ErrorContains(t, set.check(0, set.appendValue(nil, 1, 0), true, now), "never written")
	assert.NoError(t, set.check(0, value, true, now.Add(time.Hour+stores.ExpirySlack)))
	assert.ErrorContains(t, set.check(0, value, true, now.Add(2*time.Hour)), "should have expired")
	assert.EqualValues(t, 24, set.live(now))
	assert.Zero(t, set.live(now.Add(2*time.Hour)))
}

func TestLivePayloadIsEstimatedFromASample(t *testing.T) {
	const keys = 1_000_000
	set, err := newKeySet(0, workload.Spec{Shape: workload.Random, Keys: keys, KeySize: 35, ValueSize: 65}, 0)
	require.NoError(t, err)
	assert.Len(t, set.appendKey(nil, 1), 35)
	for index := range uint64(keys) {
		if workload.Uniform(index, 4) > 0 {
			set.notePut(index, 0, time.Time{})
		}
	}
	assert.InEpsilon(t, 0.75*keys*100, set.live(time.Time{}), 0.02)
}

func TestScriptsHaveTheirShapes(t *testing.T) {
	const keys, operations = 20_000, 101_000
	tally := func(name Name) (verbs map[verb]float64, distinct int) {
		w, _ := Lookup(name)
		p, err := w.plan(keys)
		require.NoError(t, err)
		verbs = map[verb]float64{}
		touched := map[uint64]bool{}
		for n := range uint64(operations) {
			o := p.script(n)
			verbs[o.verb] += 1.0 / operations
			touched[o.set.first+o.index] = true
		}
		return verbs, len(touched)
	}
	_, distinct := tally("hot")
	assert.Equal(t, keys/100, distinct)
	_, distinct = tally("uniform")
	assert.InEpsilon(t, keys, distinct, 0.02)
	for name, want := range map[Name]map[verb]float64{
		"queue":   {put: 51.0 / 101, remove: 50.0 / 101},
		"cache52": {get: 91.0 / 97, putIfAbsent: 4.0 / 97, putIfPresent: 2.0 / 97},
		"cache14": {get: 0.65, remove: 0.22, put: 0.13},
	} {
		verbs, _ := tally(name)
		assert.InDeltaMapValues(t, want, verbs, 0.005, name)
	}
}

func TestEveryStoreExpiresKeys(t *testing.T) {
	for _, name := range Stores {
		t.Run(string(name), func(t *testing.T) {
			t.Parallel()
			kind, _ := stores.Lookup(name)
			p := new(plan)
			short, long := p.fill(p.newSet(1, 16, 8, time.Millisecond)), p.fill(p.newSet(1, 16, 8, time.Hour))
			r := &run{order: order{Dir: t.TempDir()}, plan: p, openStore: kind.Open}
			require.NoError(t, r.load())
			defer r.close()
			require.NoError(t, r.handle.expiry.PutWithTTL(short.appendKey(nil, 1), []byte("value"), short.ttl))
			present := func(set *keySet, index uint64) bool {
				_, found, err := r.handle.reader.Get(nil, set.appendKey(nil, index))
				return found || !assert.NoError(t, err)
			}
			require.Eventually(t, func() bool { return !present(short, 0) && !present(short, 1) }, time.Minute, 10*time.Millisecond)
			assert.True(t, present(long, 0))
		})
	}
}
