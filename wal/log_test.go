package wal

import (
	"crypto/rand"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/vfs/simdisk"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

func TestConstantsAreThoseOfTheLog(t *testing.T) {
	require.Equal(t,
		[]int{wal.MaxKeySize, wal.MaxValueSize, int(wal.Put), int(wal.Delete), int(wal.Lost), int(logfile.Absent), int(logfile.Present), int(logfile.Foreign)},
		[]int{MaxKeySize, MaxValueSize, int(Put), int(Delete), int(Lost), int(Absent), int(Present), int(Foreign)})
}

func TestRecordsComeBackByEveryWayOfReading(t *testing.T) {
	config := Config{Dir: vfs.Dir{FS: simdisk.New(1), Path: "/log"}, Random: rand.Reader, MinSegmentSize: 4096, MaxSegmentSize: 4096}
	require.NoError(t, config.Dir.Make())
	require.NoError(t, Create(config, []byte("settings")))
	l, err := Open(config, envelope.StoreID{}, 0)
	require.NoError(t, err)
	defer l.Close(true)
	require.NoError(t, l.Resume())
	written := []Record{
		{Kind: Put, Key: []byte("a"), Value: []byte("1"), Expires: 7},
		{Kind: Delete, Key: []byte("b"), Value: []byte{}},
	}
	require.NoError(t, l.Append(written))
	require.True(t, written[1].Last)
	require.Equal(t, l.End(), written[1].Position+Position(written[1].Size))
	require.NoError(t, l.Roll())
	require.NoError(t, l.SyncAndList())

	cursor := l.Segments().Walk(0, l.End())
	for _, want := range written {
		var read, walked Record
		require.NoError(t, l.Segments().Read(want.Position, &read))
		_, err := cursor.Next(&walked)
		require.NoError(t, err)
		require.Equal(t, []Record{want, want}, []Record{read, walked})
	}

	survey, err := NewSurvey(config.Dir)
	require.NoError(t, err)
	require.Equal(t, "settings", string(survey.Settings))
	found := 0
	require.NoError(t, survey.Walk(func(f Finding) error {
		require.Equal(t, &written[found], f.Record, f.Damage)
		found++
		return nil
	}))
	require.Len(t, written, found)

	retired, err := l.Retire(l.End())
	require.NoError(t, err)
	require.Len(t, retired, 1)
	require.Greater(t, retired[0].End, written[1].Position)
	require.NoError(t, retired[0].Release())
	require.Equal(t, 1, l.Segments().Len())
}
