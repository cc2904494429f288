package kv

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

func TestStatsAndEvents(t *testing.T) {
	var events bytes.Buffer
	f := newFixture(t, Options{Logger: slog.New(slog.NewTextHandler(&events, nil))}, noBackground)
	f.fill(0, 1000, 0)
	loaded := f.Stats()
	f.fill(0, 1000, 1)
	stats := f.Stats()
	require.Equal(t, Stats{
		Format: 3, Keys: 1000, CompressionRatio: 1, Hash: hashing.Universal, Buckets: 6, Load: 1000.0 / (6 * 255), Syncs: 4,
		LiveBytes: loaded.LiveBytes, DeadBytes: loaded.LiveBytes, DiskBytes: 2 * loaded.LiveBytes, Segments: stats.Segments, MemoryBytes: stats.MemoryBytes,
		WriterBytes: 2 * loaded.LiveBytes,
	}, stats)

	require.NoError(t, f.Compact(ctx))
	require.Equal(t, int64(6*4096), f.Stats().IndexBytes)
	f.fill(0, 1, 2)
	require.Contains(t, events.String(), `msg="rehash begun" hash=universal buckets=6`)
	require.Contains(t, events.String(), "msg=compacted")

	chains, err := f.ChainLengths(ctx)
	require.NoError(t, err)
	var buckets, keys int64
	for length, count := range chains {
		buckets, keys = buckets+count, keys+int64(length)*count
	}
	require.Equal(t, [2]int64{6, 1000}, [2]int64{buckets, keys})
}

func TestLocateLeadsToTheRecord(t *testing.T) {
	f := newFixture(t, Options{})
	f.fill(0, 1000, 0)
	f.reopen()
	p, err := f.Locate(key(7))
	require.NoError(t, err)
	files := folderFiles(t, f.dir)
	require.True(t, bytes.HasSuffix(files[p.File][p.Offset:p.Offset+p.Size], append(key(7), value(7, 0)...)))
	require.EqualValues(t, p.Code%uint64(p.Buckets), p.Bucket)
	require.Equal(t, byte(p.Code), files[indexFile(t, files, ".pages")][p.Page*4096+int64(p.Slot)*16])

	encoded, err := json.Marshal(p)
	require.NoError(t, err)
	require.NotContains(t, string(encoded), "ode")
}
