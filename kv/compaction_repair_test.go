package kv

import (
	"bytes"
	"errors"
	"maps"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

// staged is a store whose first segment has a dead value of key(0), and stays. The next
// ones are nearly dead, so that a round takes them.
type staged struct {
	*fixture
	want          map[string]string
	before, after map[string][]byte // the folder around that round
	copied        Placement         // of key(0) after it
}

func stageMove(t *testing.T, beforeRound func(*fixture)) *staged {
	f := newFixture(t, Options{}, noBackground)
	roll := func() {
		require.NoError(t, f.store().Writer.Inspect(func(*catalog.Catalog) error { return f.store().State.Log().Roll() }))
	}
	f.fill(0, 100, 0)
	roll()
	require.NoError(t, errors.Join(f.Delete(key(0)), f.Put(key(0), value(0, 1))))
	for range 60 {
		require.NoError(t, f.Put(key(100), bytes.Repeat([]byte{'x'}, 1000)))
	}
	roll()
	f.fill(100, 101, 0)
	beforeRound(f)
	s := &staged{fixture: f, want: contents(t, f), before: folderFiles(t, f.dir)}
	_, err := f.store().ReclaimSpace(ctx)
	require.NoError(t, err)
	s.after = folderFiles(t, f.dir)
	s.copied, err = f.Locate(key(0))
	require.NoError(t, err)
	require.NotContains(t, s.before, s.copied.File, "the key has moved")
	require.Positive(t, f.catalog().Sizes().Retained)
	return s
}

// repaired returns what Repair makes of a folder.
func (s *staged) repaired(files map[string][]byte) (RepairReport, map[string]string) {
	dir, mended := filepath.Join(s.t.TempDir(), "old"), filepath.Join(s.t.TempDir(), "new")
	writeFolder(s.t, dir, files)
	report, err := repairInto(ctx, dir, mended, s.env)
	require.NoError(s.t, err)
	db, err := open(mended, &Options{ReadOnly: true}, s.env)
	require.NoError(s.t, err)
	defer db.Close()
	return report, contents(s.t, db)
}

func TestRepairOfAMoveThatWasCutShort(t *testing.T) {
	s := stageMove(t, func(*fixture) {})
	survivors := s.after[s.copied.File]
	for _, length := range []int64{0, 20, s.copied.Offset, int64(len(survivors))} {
		files := maps.Clone(s.before)
		files[s.copied.File] = survivors[:length]
		report, got := s.repaired(files)
		require.Equal(t, s.want, got, "%d bytes of survivors", length)
		require.Empty(t, report.Problems, "%d bytes of survivors", length)

		delete(files, folder.ModelName)
		_, got = s.repaired(files)
		require.Equal(t, s.want, got, "%d bytes of survivors, and no manifest", length)
	}
}

func TestRepairDoubtsAKeyThatHasMovedSinceTheCheckpoint(t *testing.T) {
	s := stageMove(t, func(f *fixture) { require.NoError(t, f.store().Checkpoints.Run(ctx, checkpoint.Journalled)) })
	s.after[s.copied.File] = s.after[s.copied.File][:bytes.Index(s.after[s.copied.File], key(0))]
	report, got := s.repaired(s.after)
	require.Equal(t, string(value(0, 0)), got[string(key(0))], "the newer value is gone")
	require.Equal(t, [][]byte{key(0)}, report.MaybeStaleKeys)
}

// Migration cannot count the records that follow a damaged one, but they can still be replaced.
func TestMigratedStoreWithADamagedRecordOpensAgain(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	require.NoError(t, f.Close())
	files := folderFiles(t, "testdata/stores/v1/clean")
	writeFolder(t, f.dir, files)
	reader := f.reader()
	expiring, err := reader.Locate(key(0))
	require.NoError(t, err)
	earlier, err := reader.Locate(key(sampleKeys - 1))
	require.NoError(t, errors.Join(err, reader.Close()))
	require.True(t, earlier.File == expiring.File && earlier.Offset < expiring.Offset)
	files[earlier.File], f.damaged = flipped(files[earlier.File], int(earlier.Offset)+12, 0), true
	writeFolder(t, f.dir, files)

	f.open()
	require.NoError(t, f.Put(key(0), value(0, 1)))
	f.reopen()
	got, err := f.Get(key(0))
	require.NoError(t, err)
	require.Equal(t, value(0, 1), got)
}

func TestCloseEndsACompactBetweenRounds(t *testing.T) {
	var f *fixture
	closed := make(chan error, 1)
	f = newFixture(t, Options{Sync: SyncNever, ManualCompaction: true, Logger: loggerOf(func(line string) {
		if strings.Contains(line, "msg=compacted") && f.store().Compactor.Rounds() == 1 {
			go func() { closed <- f.Close() }()
			for f.store().Compactor.Closing() == nil {
				time.Sleep(time.Millisecond)
			}
		}
	})}, noBackground)
	f.fill(0, 5000, 0)
	for i := 0; i < 5000; i += 100 {
		require.NoError(t, f.Delete(key(i)))
	}
	require.ErrorIs(t, f.Compact(ctx), ErrClosed)
	require.NoError(t, <-closed)
	require.EqualValues(t, 1, f.store().Compactor.Rounds())
}
