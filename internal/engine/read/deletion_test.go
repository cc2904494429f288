package read_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/enginetest"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Of deletionKeys keys, the deletion takes those from 10 on, and then puts 20 again.
const deletionKeys = 3 * read.DeletionSlice

func deletionKey(i int) []byte { return fmt.Appendf(nil, "%04d", i) }

// beforeDeletion returns a store, and a deletion that is in its log and not yet published. Under
// its hash function, many keys share a code.
func beforeDeletion(t *testing.T) (*read.State, *read.Deletion) {
	s := enginetest.Open(t, engine.Options{Ordered: true, Hash: hashing.Sum}, func() int64 { return 1 })

	var fill commit.Batch
	var tombstones []wal.Record
	for i := range deletionKeys {
		fill.Add(wal.Put, deletionKey(i), []byte("old"), 0)
		if i >= 10 {
			tombstones = append(tombstones, wal.Record{Kind: wal.Delete, Key: deletionKey(i), Reach: 1})
		}
	}
	require.NoError(t, s.Writer.Commit(&commit.Request{Batch: &fill}))

	c, _ := s.State.Catalog()
	var rest catalog.Plan
	rest.Reset(2)
	records := append(tombstones, wal.Record{Kind: wal.Put, Key: deletionKey(20), Value: []byte("new"), Reach: 1})
	require.NoError(t, c.Log.Append(records))
	rest.Records = append(rest.Records, records[len(tombstones)])
	require.NoError(t, rest.Resolve(c))
	rest.Prepare(c)
	var spans keyspan.Union
	spans.Add(keyspan.Span{From: deletionKey(10)})
	return &s.State, &read.Deletion{
		Tombstones: wal.Span{Start: records[0].Position, End: rest.Records[0].Position},
		Spans:      spans, Keys: uint64(len(tombstones) - 1), Rest: &rest,
	}
}

func oldContents(keys int) map[string]string {
	all := map[string]string{}
	for i := range keys {
		all[string(deletionKey(i))] = "old"
	}
	return all
}

func requireLookupsGive(t *testing.T, want map[string]string, rd read.Reader) {
	t.Helper()
	many := read.NewMultiGet()
	defer many.Release()
	for i := range deletionKeys {
		key := deletionKey(i)
		value, _, err := rd.AppendValue(nil, key)
		if err != fault.ErrNotFound {
			require.NoError(t, err)
		}
		require.Equal(t, want[string(key)], string(value), "key %d", i)

		value = nil
		require.NoError(t, many.Fetch(rd, [][]byte{key}))
		require.NoError(t, many.Deliver(0, func(_ int, found []byte) error { value = found; return nil }))
		if many.Len() == 1 {
			require.Equal(t, want[string(key)], string(value), "key %d, among many", i)
		}
	}
}

func requireViewHas(t *testing.T, want map[string]string, v *read.View) {
	t.Helper()
	requireLookupsGive(t, want, v.Reader)
	found := map[string]string{}
	for scan := v.Scan(math.MaxInt64, true); !scan.Done(); {
		entries, err := scan.Next()
		require.NoError(t, err)
		for _, e := range entries {
			require.NotContains(t, found, string(e.Key))
			found[string(e.Key)] = string(e.Value)
		}
	}
	require.Equal(t, want, found)
}

func openView(t *testing.T, s *read.State) *read.View {
	v, err := s.OpenView()
	require.NoError(t, err)
	t.Cleanup(func() { v.Close() })
	return v
}

func TestDeletionIsWholeBeforeTheIndexCatchesUp(t *testing.T) {
	s, d := beforeDeletion(t)
	before, after := oldContents(deletionKeys), oldContents(10)
	after[string(deletionKey(20))] = "new"

	older := openView(t, s)
	require.NoError(t, read.Hide(s, d))
	newer := openView(t, s)
	check := func() {
		requireLookupsGive(t, after, s.Present())
		requireViewHas(t, before, older)
		requireViewHas(t, after, newer)
		require.EqualValues(t, len(after), s.Len())
		require.EqualValues(t, len(after), s.Stats().Index.Keys)
	}
	check()
	require.NoError(t, read.CatchUp(s, d))
	check()
}

func TestFailedDeletionEndsTheOlderViews(t *testing.T) {
	s, d := beforeDeletion(t)
	older := openView(t, s)
	*s.Log().Segments().Address(d.Tombstones.End - 1) ^= 1
	require.True(t, fault.IsInIndex(s.PublishDeletion(d)))
	_, _, err := older.AppendValue(nil, deletionKey(deletionKeys-1))
	require.ErrorIs(t, err, fault.ErrCorrupt)
	require.False(t, fault.IsInIndex(err), "a rebuild would not bring back its keys")
}
