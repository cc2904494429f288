package scatterraft

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func openLog(t testing.TB, dir string) *LogStore {
	s, err := OpenLogStore(dir)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	return s
}

func logBounds(t *testing.T, s *LogStore) span {
	first, err := s.FirstIndex()
	require.NoError(t, err)
	last, err := s.LastIndex()
	require.NoError(t, err)
	return span{first, last}
}

func entriesFrom(first uint64, count int, data []byte) (logs []*raft.Log) {
	for i := range uint64(count) {
		logs = append(logs, &raft.Log{Index: first + i, Term: 1, Data: data})
	}
	return logs
}

func TestLogStoreAgreesWithAMap(t *testing.T) {
	const indexes = 40
	seed := rand.Uint64()
	t.Log("seed", seed)
	random, dir := rand.New(rand.NewPCG(seed, 0)), t.TempDir()
	s, model := openLog(t, dir), map[uint64]raft.Log{}
	for step := range uint64(200) {
		from := random.Uint64N(indexes) + 1
		switch choice := random.IntN(20); {
		case choice == 0:
			require.NoError(t, s.Close())
			s = openLog(t, dir)
		case choice < 8:
			to := random.Uint64N(indexes) + 1
			require.NoError(t, s.DeleteRange(from, to))
			maps.DeleteFunc(model, func(index uint64, _ raft.Log) bool { return from <= index && index <= to })
		default:
			logs := entriesFrom(from, random.IntN(6), nil)
			for _, entry := range logs {
				entry.Term = step
				model[entry.Index] = *entry
			}
			require.NoError(t, s.StoreLogs(logs))
		}

		var want span
		if held := slices.Sorted(maps.Keys(model)); len(held) > 0 {
			want = span{held[0], held[len(held)-1]}
		}
		require.Equal(t, want, logBounds(t, s))
		for index := range uint64(indexes + 10) {
			var got raft.Log
			if want, held := model[index]; held {
				require.NoError(t, s.GetLog(index, &got))
				require.Equal(t, want, got)
			} else {
				require.Same(t, raft.ErrLogNotFound, s.GetLog(index, &got))
			}
		}
	}
}

func TestEntryFormat(t *testing.T) {
	entry := raft.Log{
		Index: 7, Term: 2, Type: raft.LogBarrier, Data: []byte("data"), Extensions: []byte("more"),
		AppendedAt: time.Unix(3, 5).UTC(),
	}
	const stored = "\x02\x00\x00\x00\x00\x00\x00\x00" + "\x03\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00" + "\x04" + "\x04data" + "more"
	assert.Equal(t, stored, string(appendEntry(nil, &entry)))
	got, err := decodeEntry(7, []byte(stored))
	require.NoError(t, err)
	assert.Equal(t, entry, got)
	for size := range len(stored) - len("more") {
		_, err := decodeEntry(7, []byte(stored[:size]))
		assert.ErrorIs(t, err, kv.ErrCorrupt)
	}
	assert.Equal(t, "scat\x04\x01k\x02abc", string(command{opSwap, []byte("k"), []byte("ab"), []byte("c")}.encode()))
}

func TestLongDeletesGoFromTheEndsAndJumpGaps(t *testing.T) {
	const count = 3 * deleteStep
	s := openLog(t, t.TempDir())
	require.NoError(t, s.StoreLogs(entriesFrom(1, count, nil)))
	for _, step := range []struct{ bounds, left span }{
		{span{0, count - 1}, span{deleteStep + 1, count}},
		{span{deleteStep + 2, count}, span{deleteStep + 1, count - deleteStep}},
	} {
		done, err := s.deleteSome(step.bounds)
		require.NoError(t, err)
		assert.False(t, done)
		assert.Equal(t, spans{step.left}, *s.held.Load())
	}

	require.NoError(t, s.StoreLog(&raft.Log{Index: math.MaxUint64}))
	require.NoError(t, s.DeleteRange(0, math.MaxUint64))
	assert.Zero(t, logBounds(t, s))
	assert.EqualValues(t, 1, s.db.Len())
}

func TestEveryWriteIsSynced(t *testing.T) {
	s := openLog(t, t.TempDir())
	before := s.db.Stats().Syncs
	require.NoError(t, s.StoreLogs(entriesFrom(1, 64, nil)))
	require.NoError(t, s.DeleteRange(1, 10))
	require.NoError(t, s.SetUint64([]byte("term"), 1))
	assert.GreaterOrEqual(t, s.db.Stats().Syncs-before, int64(3))
}

func TestStableStore(t *testing.T) {
	dir := t.TempDir()
	s := openLog(t, dir)
	value, err := s.Get([]byte(spansKey))
	assert.NoError(t, err)
	assert.Nil(t, value)
	term, err := s.GetUint64([]byte("term"))
	assert.NoError(t, err)
	assert.Zero(t, term)

	require.NoError(t, s.Set([]byte(spansKey), []byte("vote")))
	require.NoError(t, s.SetUint64([]byte("term"), math.MaxUint64))
	require.NoError(t, s.Close())
	s = openLog(t, dir)
	value, err = s.Get([]byte(spansKey))
	assert.NoError(t, err)
	assert.Equal(t, "vote", string(value))
	term, err = s.GetUint64([]byte("term"))
	assert.NoError(t, err)
	assert.Equal(t, uint64(math.MaxUint64), term)
	_, err = s.GetUint64([]byte(spansKey))
	assert.ErrorContains(t, err, "no number")
}

func TestLogStoreRefusesOtherData(t *testing.T) {
	dir := t.TempDir()
	db, err := kv.Open(dir, nil)
	require.NoError(t, err)
	require.NoError(t, db.Put([]byte("key"), nil))
	require.NoError(t, db.Close())
	_, err = OpenLogStore(dir)
	assert.ErrorContains(t, err, "other data")
}
