package kv

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scatterkv/scatter/internal/disk/pagefile"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/recovery"
)

// Each folder in testdata/stores was written by a released format, and is never changed
// or removed. The same flags carry stores from one processor architecture to another.
var (
	writeStores = flag.String("stores.write", "", "write the sample stores into this new folder")
	readStores  = flag.String("stores.read", "testdata/stores/*", "open the sample stores in the folders that match this pattern")
)

// releasedSamples names what each format's folder holds. The first is format 1.
var releasedSamples = [][]string{
	{"backup", "clean", "division", "killed", "mid-rehash", "overflow"},
	{
		"backup", "backup-ordered-compressed", "clean", "compressed", "division", "killed",
		"mid-move-copied", "mid-move-listed", "mid-rehash", "ordered", "overflow",
	},
	{
		"backup", "backup-chain", "backup-ordered-compressed", "clean", "compressed", "division", "history", "killed",
		"mid-move-copied", "mid-move-listed", "mid-rehash", "ordered", "ordered-long-keys", "ordered-mid-merge",
		"ordered-sorted", "overflow",
	},
}

func TestEachFormatHasItsSamples(t *testing.T) {
	require.Len(t, releasedSamples, envelope.Version)
	for i, names := range releasedSamples {
		for _, name := range names {
			path := fmt.Sprintf("testdata/stores/v%d/%s", i+1, name)
			if isBackup(path) {
				require.FileExists(t, path)
				continue
			}
			manifest := folderFiles(t, path)[folder.ModelName]
			require.EqualValues(t, i+1, binary.LittleEndian.Uint32(manifest[8:]), "the format of %s", path)
		}
	}
}

func isBackup(path string) bool { return strings.HasPrefix(filepath.Base(path), "backup") }

func TestStoresOfEveryReleaseOpen(t *testing.T) {
	fresh := filepath.Join(t.TempDir(), "fresh")
	if *writeStores != "" {
		writeSamples(t, *writeStores)
		return
	}
	writeSamples(t, fresh)
	sets, err := filepath.Glob(*readStores)
	require.NoError(t, err)
	require.NotEmpty(t, sets)
	for _, set := range append(sets, fresh) {
		paths, err := filepath.Glob(filepath.Join(set, "*"))
		require.NoError(t, err)
		require.GreaterOrEqual(t, len(paths), 6)
		for _, path := range paths {
			t.Run(filepath.Base(set)+"/"+filepath.Base(path), func(t *testing.T) { openSample(t, path) })
		}
	}
}

func openSample(t *testing.T, path string) {
	f := newFixture(t, Options{}, noBackground)
	f.clock.Store(sampleClock.Add(time.Minute).UnixNano())
	require.NoError(t, f.Close())
	if isBackup(path) {
		stream, err := os.ReadFile(path)
		require.NoError(t, err)
		f.dir = t.TempDir()
		require.NoError(t, Restore(ctx, f.dir, bytes.NewReader(stream)))
	} else {
		writeFolder(t, f.dir, folderFiles(t, path))
	}
	f.check()
	name, reader := filepath.Base(path), f.reader()
	require.True(t, isAsNamed(t, name, reader), "the sample is not what its name says: %+v, %+v", reader.Stats(), reader.Recovery())
	requireNamedSample(t, name, reader)
	f.open()
	requireNamedSample(t, name, f.DB)
	f.fill(1, sampleKeys, 0)
	require.NoError(t, f.Compact(ctx))
	f.reopen()
	requireNamedSample(t, name, f.DB)
}

// requireSample is for a sample that has only the usual keys.
func requireSample(t *testing.T, db *DB) { requireNamedSample(t, "clean", db) }

func requireNamedSample(t *testing.T, name string, db *DB) {
	want := filled(0, sampleKeys, 0)
	want[""], want[string(bytes.Repeat([]byte{0xFF}, 200))] = "", string(make([]byte, 300))
	switch name {
	case "ordered-long-keys":
		for _, key := range longKeys {
			want[key] = "long"
		}
	case "history":
		want[sinceKey] = requireSampleHistory(t, db)
	}
	require.Equal(t, want, contents(t, db))
	require.Zero(t, unreadable(t, db, sampleKeys+10, want, ""))
	if db.Stats().Ordered {
		requireRange(t, db, want, Span{})
	}
	left, err := db.TTL(key(0))
	require.NoError(t, err)
	require.Equal(t, 59*time.Minute, left)
	require.False(t, db.Recovery().IndexRebuilt, db.Recovery().RebuildReason)
	require.Zero(t, db.Stats().IndexRebuilds)
}

// requireSampleHistory returns the version at which the history begins.
func requireSampleHistory(t *testing.T, db *DB) string {
	text, err := db.Get([]byte(sinceKey))
	require.NoError(t, err)
	var since Version
	require.NoError(t, since.UnmarshalText(text))
	var values []string
	for change, err := range db.Changes(since, Prefix(key(7))) {
		require.NoError(t, err)
		require.Equal(t, len(values) == 0, change.Deleted)
		values = append(values, string(change.Value))
	}
	require.GreaterOrEqual(t, len(values), 3)
	require.Equal(t, []string{"", string(value(7, 1)), string(value(7, 0))}, values[:3])
	return string(text)
}

// isAsNamed looks at a sample through a handle that has changed nothing.
func isAsNamed(t *testing.T, name string, reader *DB) bool {
	stats, recovery := reader.Stats(), reader.Recovery()
	if stats.Ordered != strings.Contains(name, "ordered") || stats.Compress != strings.Contains(name, "compressed") {
		return false
	}
	switch name {
	case "backup", "backup-chain", "backup-ordered-compressed", "clean", "ordered-long-keys":
		return recovery == RecoveryReport{}
	case "killed":
		return recovery.TornBytes > 0 && recovery.ReplayedRecords > 0
	case "mid-rehash":
		return stats.Rehashing || len(oldArrays(t, reader)) == 4
	case "division":
		return stats.Hash == hashing.Division
	case "overflow":
		return stats.OverflowPages > 0 || oldArrays(t, reader)[1] > 0
	case "compressed":
		return stats.Dictionaries > 0 && stats.CompressionRatio > 1.2 && recovery.ReplayedRecords > 0
	case "ordered":
		return stats.OrderBytes > 0 && recovery.ReplayedRecords > 0
	case "ordered-sorted":
		var keys []string
		require.NoError(t, reader.Scan(func(key, _ []byte) error { // which follows the log
			keys = append(keys, string(key))
			return nil
		}))
		return slices.IsSorted(keys)
	case "ordered-mid-merge":
		return countFiles(t, reader, "*.journal") == 2 && countFiles(t, reader, "*.pages") == 2 && countFiles(t, reader, "*.checkpoint") == 1
	case "history":
		return stats.HistoryBytes > 0
	case "mid-move-copied": // the survivors lie in the gap before the active segment, and do not count
		listed, unlisted := segmentFiles(t, reader)
		return len(unlisted) == 1 && listed[len(listed)-2] < unlisted[0] && unlisted[0] < listed[len(listed)-1] &&
			bytes.Contains(folderFiles(t, reader.folder.Path)[unlisted[0]], key(sampleKeys)) && slotsOutsideTheLog(t, reader) == 0
	case "mid-move-listed": // the victims are still there, and the checkpoint points into them
		_, unlisted := segmentFiles(t, reader)
		return len(unlisted) > 0 && slotsOutsideTheLog(t, reader) > 0 && retainedBytes(reader.current.Load()) > 0
	}
	return false
}

func countFiles(t *testing.T, db *DB, pattern string) int {
	paths, err := filepath.Glob(filepath.Join(db.folder.Path, pattern))
	require.NoError(t, err)
	return len(paths)
}

// oldArrays returns the lengths of the arrays in a checkpoint of format 1 or 2: the primary and
// the overflow pages of each table.
func oldArrays(t *testing.T, db *DB) (lengths []uint64) {
	pages := pagefile.New(db.folder, true)
	defer pages.Close()
	state, err := pages.Load()
	require.NoError(t, err)
	for _, array := range state.Arrays {
		lengths = append(lengths, array.Len())
	}
	return lengths
}

// segmentFiles sorts the folder's segments by whether they are part of the log.
func segmentFiles(t *testing.T, db *DB) (listed, unlisted []string) {
	segments := db.current.Load().State.Log().Segments()
	for i := range segments.Len() {
		records, _ := segments.Records(i)
		name, _ := segments.Place(records.Start)
		listed = append(listed, name)
	}
	return listed, slices.DeleteFunc(slices.Sorted(maps.Keys(folderFiles(t, db.folder.Path))), func(name string) bool {
		return filepath.Ext(name) != ".log" || slices.Contains(listed, name)
	})
}

// slotsOutsideTheLog counts the sample's keys that the checkpoint has in a retired segment.
func slotsOutsideTheLog(t *testing.T, db *DB) (n int) {
	s := db.current.Load()
	stored := recovery.OpenWithoutLog(s.Dir, s.State.Log().StoreID(), s.Env.Memory)
	require.NotNil(t, stored)
	defer stored.Close()
	for i := range sampleKeys + 10 {
		candidates, err := stored.Index.Home(key(i)).AppendCandidates(nil, false)
		require.NoError(t, err)
		if len(candidates) == 1 && !s.State.Log().Segments().Holds(wal.Position(candidates[0])) {
			n++
		}
	}
	return n
}
