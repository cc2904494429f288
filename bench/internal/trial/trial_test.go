package trial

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

// A lie changes the answer to a lookup.
type lie func(value []byte, found bool) ([]byte, bool)

// mapStore is its own reader, and lies only where it is told to.
type mapStore struct {
	stores.Store
	values           sync.Map
	inGet, inGetMany lie
}

func (s *mapStore) Put(key, value []byte) error {
	s.values.Store(string(key), bytes.Clone(value))
	return nil
}

func (s *mapStore) NewReader(bool) (stores.Reader, error) { return s, nil }

func (s *mapStore) Close() error { return nil }

func (s *mapStore) lookUp(key []byte, distort lie) ([]byte, bool) {
	stored, found := s.values.Load(string(key))
	value, _ := stored.([]byte)
	if distort != nil {
		return distort(bytes.Clone(value), found)
	}
	return value, found
}

func (s *mapStore) Get(_, key []byte) ([]byte, bool, error) {
	value, found := s.lookUp(key, s.inGet)
	return value, found, nil
}

func (s *mapStore) GetMany(keys [][]byte, fn func(int, []byte) error) error {
	for i, key := range keys {
		if value, found := s.lookUp(key, s.inGetMany); found {
			if err := fn(i, value); err != nil {
				return err
			}
		}
	}
	return nil
}

func TestWrongAnswersAreCaught(t *testing.T) {
	store := &mapStore{}
	tr := &trial{
		Job: Job{
			Data:     workload.Spec{Shape: workload.Random, Keys: 300, ValueSize: 100},
			Measures: []result.Measure{Get, GetTwo, Miss, GetMany, YCSBA, YCSBD, YCSBF, BusyGet},
			Phase:    time.Millisecond,
		},
		kind:    stores.Kind{Open: func(stores.Config) (stores.Store, error) { return store, nil }},
		figures: result.Figures{},
	}
	require.NoError(t, tr.run(loadStage))
	require.NoError(t, tr.run(readStage))
	require.Len(t, tr.figures, len(tr.Measures))

	lies := map[string]lie{
		"one bit": func(v []byte, found bool) ([]byte, bool) {
			if found {
				v[len(v)-1] ^= 1
			}
			return v, found
		},
		"another key's value": func(_ []byte, found bool) ([]byte, bool) { return tr.data.AppendValue(nil, 0, 0), found },
		"cut short":           func(v []byte, found bool) ([]byte, bool) { return v[:len(v)/2], found },
		"lost":                func([]byte, bool) ([]byte, bool) { return nil, false },
	}
	for name, distort := range lies {
		store.inGet, store.inGetMany = distort, nil
		for _, stage := range []Stage{loadStage, readStage} {
			assert.ErrorIs(t, tr.run(stage), errWrongAnswer, "%s in the %s stage", name, stage)
		}
		store.inGet, store.inGetMany = nil, distort
		assert.ErrorIs(t, tr.run(readStage), errWrongAnswer, "%s in GetMany", name)
	}
	store.inGet, store.inGetMany = func(v []byte, _ bool) ([]byte, bool) { return v, true }, nil
	assert.ErrorIs(t, tr.run(readStage), errWrongAnswer, "an absent key found")
}
