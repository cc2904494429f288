package kv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

// specimen is a store to damage: several segments, overwritten and deleted keys, a
// merge, a frame in the journal, and a synced tail after it.
type specimen struct {
	*fixture
	files map[string][]byte // as a kill would leave them
	want  map[string]string
	keys  int
}

func newSpecimen(t *testing.T, keys int) *specimen {
	f := newFixture(t, Options{}, noBackground, func(env *engine.Env) { env.MinSegment = int64(keys) * 64 })
	for i := range keys {
		require.NoError(t, f.Put(key(i), value(i, 0)))
	}
	f.fill(0, keys/2, 1)
	require.NoError(t, f.Delete(key(0)))
	f.reopen()
	f.fill(keys/4, keys/3, 2)
	require.NoError(t, f.store().Checkpoints.Run(ctx, checkpoint.Journalled))
	require.NoError(t, errors.Join(f.Delete(key(1)), f.PutWithTTL(key(2), nil, time.Hour)))
	s := &specimen{fixture: f, files: folderFiles(t, f.dir), want: contents(t, f), keys: keys}
	require.NoError(t, f.Close())
	f.damaged = true
	return s
}

func (s *specimen) names(suffix string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.files)), func(name string) bool { return !strings.HasSuffix(name, suffix) })
}

// lay writes the files anew, with a change.
func (s *specimen) lay(change func(files map[string][]byte)) {
	files := maps.Clone(s.files)
	change(files)
	writeFolder(s.t, s.dir, files)
}

func flipped(data []byte, offset int, bit int) []byte {
	data = bytes.Clone(data)
	data[offset] ^= 1 << bit
	return data
}

// unreadable requires that each answer be right or ErrCorrupt, and counts the latter.
func unreadable(t testing.TB, db *DB, keys int, want map[string]string, what string) (n int) {
	for i := range keys {
		got, err := db.Get(key(i))
		if expected, present := want[string(key(i))]; errors.Is(err, ErrCorrupt) {
			n++
		} else if present && (err != nil || string(got) != expected) || !present && err != ErrNotFound {
			t.Fatalf("%s: key %d is %q, %v; want %q", what, i, got, err, expected)
		}
	}
	seen := map[string]string{}
	if err := db.Scan(func(key, value []byte) error { seen[string(key)] = string(value); return nil }); err == nil {
		require.Equal(t, want, seen, what)
	} else {
		require.ErrorIs(t, err, ErrCorrupt, what)
	}
	return n
}

func TestFlippedBitIsNeverAWrongAnswer(t *testing.T) {
	t.Parallel()
	s, random := newSpecimen(t, 24), rand.New(rand.NewPCG(*modelSeed, 0))
	for _, name := range s.names("") {
		data := s.files[name]
		// Every field of a log is hit by a step that is prime to the size of a record.
		step := 1 + len(data)/150
		if strings.HasSuffix(name, ".log") {
			data, step = data[:min(len(data), len(bytes.TrimRight(data, "\x00"))+8)], 5
		}
		if *soak && name != "RESERVE" { // which is only space
			step = 1
		} else if testing.Short() {
			step *= 7
		}
		for offset := 0; offset < len(data); offset += step {
			bit := random.IntN(8)
			what := fmt.Sprintf("seed %d: %s, byte %d, bit %d", *modelSeed, name, offset, bit)
			s.lay(func(files map[string][]byte) { files[name] = flipped(files[name], offset, bit) })
			report, checkErr := check(ctx, s.dir, s.env)
			// Only the mark, the totals, the reserve and preallocated zeros can change and do no harm.
			// So can a journal, which then ends there as if the power had failed.
			if strings.HasSuffix(name, ".journal") {
				require.NoError(t, checkErr, what)
			} else if name != "RESERVE" && name != "SYNCED" && name != "TOTALS" && offset < len(bytes.TrimRight(data, "\x00")) {
				require.ErrorIs(t, checkErr, ErrCorrupt, what)
				require.Equal(t, name, report.Problems[0].File, what)
			}
			s.requireHonestRepair(what)

			db, err := open(s.dir, nil, s.env)
			if err != nil {
				require.ErrorIs(t, err, ErrCorrupt, what)
				require.False(t, indexfile.Owns(name), "%s: the index can be rebuilt: %v", what, err)
				continue
			}
			require.LessOrEqual(t, unreadable(t, db, s.keys, s.want, what), 1, what)
			if err := db.Compact(ctx); err != nil {
				require.ErrorIs(t, err, ErrCorrupt, what)
			}
			require.LessOrEqual(t, unreadable(t, db, s.keys, s.want, what), 1, what)
			require.NoError(t, db.Close(), what)
		}
	}
}

// requireHonestRepair checks that the report owns up to every difference.
func (s *specimen) requireHonestRepair(what string) (RepairReport, map[string]string) {
	t, before, repaired := s.t, folderFiles(s.t, s.dir), s.dir+".repaired"
	defer os.RemoveAll(repaired)
	report, err := repairInto(ctx, s.dir, repaired, s.env)
	require.NoError(t, err, what)
	require.True(t, maps.EqualFunc(before, folderFiles(t, s.dir), bytes.Equal), "%s: the original changed", what)
	db, err := open(repaired, &Options{ReadOnly: true}, s.env)
	require.NoError(t, err, what)
	defer db.Close()
	got := contents(t, db)
	require.EqualValues(t, len(got), report.Keys, what)
	for i := range s.keys {
		want, wanted := s.want[string(key(i))]
		if value, present := got[string(key(i))]; present && (!wanted || value != want) {
			require.Contains(t, report.MaybeStaleKeys, key(i), what)
		} else if !present && wanted && report.UnreadableBytes == 0 {
			require.Contains(t, report.LostKeys, key(i), what)
		}
	}
	return report, got
}

func (s *specimen) place(i int) Placement {
	s.lay(func(map[string][]byte) {})
	s.open()
	defer s.Close()
	p, err := s.Locate(key(i))
	require.NoError(s.t, err)
	return p
}

func (s *specimen) flipAt(p Placement, offset int64) {
	s.lay(func(files map[string][]byte) { files[p.File] = flipped(files[p.File], int(p.Offset+offset), 0) })
}

func TestDamagedValueCostsOneKey(t *testing.T) {
	s := newSpecimen(t, 200)
	p := s.place(5)
	s.flipAt(p, p.Size-1)
	report, _ := s.requireHonestRepair("")
	require.Equal(t, [][]byte{key(5)}, report.LostKeys)
	require.Zero(t, report.MaybeStale)

	removeIndex(t, s.dir)
	s.open()
	_, err := s.Get(key(5))
	require.ErrorContains(t, err, fmt.Sprintf("%s, offset %d", p.File, p.Offset))
	require.NoError(t, s.Compact(ctx))
	s.reopen()
	require.Equal(t, 1, unreadable(t, s.DB, s.keys, s.want, "after compaction"))
	_, err = check(ctx, s.dir, s.env)
	require.ErrorIs(t, err, ErrCorrupt)

	require.NoError(t, s.Put(key(5), value(5, 1)))
	require.Equal(t, s.want, contents(t, s))
	s.damaged = false
}

func TestDamagedKeyStopsARebuildButNotARepair(t *testing.T) {
	s := newSpecimen(t, 200)
	p := s.place(5)
	s.flipAt(p, 12)
	report, got := s.requireHonestRepair("")
	require.Equal(t, string(value(5, 0)), got[string(key(5))])
	require.Equal(t, [][]byte{key(5)}, report.MaybeStaleKeys, "the old index vouches for the others")
	require.Equal(t, p.Size, report.UnreadableBytes)

	removeIndex(t, s.dir)
	report, _ = s.requireHonestRepair("without the index")
	require.Greater(t, report.MaybeStale, int64(1))
	before := folderFiles(t, s.dir)
	_, err := open(s.dir, nil, s.env)
	require.ErrorIs(t, err, ErrCorrupt)
	require.ErrorContains(t, err, fmt.Sprintf("%s, offset %d", p.File, p.Offset))
	require.Equal(t, before, folderFiles(t, s.dir))
}

func TestMarkOfAnotherHistoryIsNamedAndCostsNoKey(t *testing.T) {
	s := newSpecimen(t, 100)
	s.lay(func(files map[string][]byte) {
		store, body, err := envelope.Open("SYNCED", "SCTR-SYN", files["SYNCED"])
		require.NoError(t, err)
		files["SYNCED"] = envelope.Finish(envelope.AppendUint64(envelope.Begin("SCTR-SYN", store, 8), body.Uint64()-1))
	})
	_, err := open(s.dir, nil, s.env)
	require.ErrorIs(t, err, ErrCorrupt)
	report, err := check(ctx, s.dir, s.env)
	require.ErrorIs(t, err, ErrCorrupt)
	require.Equal(t, "SYNCED", report.Problems[0].File)

	mended := filepath.Join(t.TempDir(), "mended")
	_, err = repairInto(ctx, s.dir, mended, s.env)
	require.NoError(t, err)
	require.NoError(t, os.Remove(filepath.Join(s.dir, "SYNCED")))
	for _, dir := range []string{mended, s.dir} {
		db, err := open(dir, nil, s.env)
		require.NoError(t, err)
		require.Equal(t, s.want, contents(t, db))
		require.NoError(t, db.Close())
	}
}

func TestCheckListsEveryProblem(t *testing.T) {
	s := newSpecimen(t, 200)
	var want, got []string
	places := []Placement{s.place(150), s.place(190), s.place(5)}
	s.lay(func(files map[string][]byte) {
		for _, p := range places {
			files[p.File] = flipped(files[p.File], int(p.Offset+12), 0)
			want = append(want, fmt.Sprint(p.File, p.Offset))
		}
	})
	report, err := Check(ctx, s.dir)
	require.ErrorIs(t, err, ErrCorrupt)
	for _, p := range report.Problems {
		got = append(got, fmt.Sprint(p.File, p.Offset))
	}
	require.Equal(t, want, got)
}

func TestCheckFindsAnIndexThatDisagreesWithTheLog(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	f.damaged = true
	f.fill(0, 10, 0)
	old, _ := f.Locate(key(3))
	f.fill(3, 4, 1)
	current, _ := f.Locate(key(3))
	index := f.catalog().Index
	require.NoError(t, index.Change(index.Home(key(3)), key(3), uint64(current.Offset), uint64(old.Offset)))
	require.NoError(t, f.Close())
	report, err := Check(ctx, f.dir)
	require.ErrorIs(t, err, ErrCorrupt)
	require.Equal(t, []Problem{{current.File, current.Offset, "the index does not lead to this live record", true}}, report.Problems)
}

// resealed returns an envelope with a change under a valid checksum.
func resealed(data []byte, offset int, value uint32) []byte {
	data = bytes.Clone(data[:len(data)-4])
	binary.LittleEndian.PutUint32(data[offset:], value)
	return envelope.Finish(data)
}

func TestUnusableLogIsNamedAndLeftAlone(t *testing.T) {
	s, other := newSpecimen(t, 200), newSpecimen(t, 200)
	logs := s.names(".log")
	first, last := logs[0], logs[len(logs)-1]
	cut := func(name string) []byte { return s.files[name][:len(bytes.TrimRight(s.files[name], "\x00"))-40] }
	for _, c := range []struct {
		name, says string
		data       []byte
		kind       error
	}{
		{first, "missing", nil, ErrCorrupt},
		{last, "missing", nil, ErrCorrupt},
		{first, "cut short", cut(first), ErrCorrupt},
		{last, "cut short", cut(last), ErrCorrupt},
		{last, "cut short", []byte{}, ErrCorrupt},
		{first, "another store", other.files[first], ErrCorrupt},
		{last, "not the log segment", s.files[first], ErrCorrupt},
		{"MANIFEST", "missing", nil, ErrCorrupt},
		{"MANIFEST", "format version 4", resealed(s.files["MANIFEST"], 8, 4), errors.ErrUnsupported},
		{"MANIFEST", "feature bits 0x4", resealed(s.files["MANIFEST"], 12, 4), errors.ErrUnsupported},
		{s.names(".checkpoint")[0], "format version 4", resealed(s.files[s.names(".checkpoint")[0]], 8, 4), errors.ErrUnsupported},
	} {
		s.lay(func(files map[string][]byte) {
			if files[c.name] = c.data; c.data == nil {
				delete(files, c.name)
			}
		})
		before := folderFiles(t, s.dir)
		for _, options := range []Options{{}, {ReadOnly: true}} {
			_, err := Open(s.dir, &options)
			require.ErrorIs(t, err, c.kind, c.name, c.says)
			require.ErrorContains(t, err, c.name)
			require.ErrorContains(t, err, c.says)
		}
		require.Equal(t, before, folderFiles(t, s.dir))
		if c.kind == ErrCorrupt {
			report, _ := s.requireHonestRepair(c.name + " " + c.says)
			require.NotEmpty(t, report.Problems)
		}
	}
}

func TestUnusableIndexIsRebuiltAndReported(t *testing.T) {
	s, other := newSpecimen(t, 600), newSpecimen(t, 600)
	list, pages := indexFile(t, s.files, ".checkpoint"), indexFile(t, s.files, ".pages")
	for reason, change := range map[string]func(files map[string][]byte){
		"no checkpoint":  func(files map[string][]byte) { delete(files, list) },
		"missing":        func(files map[string][]byte) { delete(files, pages) },
		"cut short":      func(files map[string][]byte) { files[pages] = files[pages][:5000] },
		"another store":  func(files map[string][]byte) { files[list] = other.files[list] },
		"wrong checksum": func(files map[string][]byte) { files[pages] = other.files[pages] },
	} {
		s.lay(change)
		s.open()
		require.True(t, s.Recovery().IndexRebuilt)
		require.Contains(t, s.Recovery().RebuildReason, reason)
		require.Equal(t, s.want, contents(t, s))
		s.reopen()
		require.Zero(t, s.Recovery())
		require.NoError(t, s.Close())
		s.check()
	}
}

func TestIndexDamageFoundLaterIsMendedInPlace(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever})
	f.fill(0, 2000, 0)
	require.NoError(t, f.Close())
	files := folderFiles(t, f.dir)
	pages := indexFile(t, files, ".pages")
	files[pages] = flipped(files[pages], 5000, 1)
	writeFolder(t, f.dir, files)
	require.Equal(t, filled(0, 2000, 0), contents(t, f.reader()))
	f.open()
	require.Zero(t, f.Recovery())
	inParallel(t, 4, func(worker int) (err error) {
		for i := 0; i < 2000 && err == nil; i++ {
			if _, err = f.Get(key(i)); err == nil && worker == 0 {
				err = f.Put(key(i), value(i, 1))
			}
		}
		return err
	})
	require.EqualValues(t, 1, f.Stats().IndexRebuilds)
	require.Equal(t, filled(0, 2000, 1), contents(t, f))
}

func TestTornTailIsDroppedAndMeasured(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.fill(0, 10, 0)
	require.NoError(t, f.Sync())
	f.fill(0, 3, 1)
	first, _ := f.Locate(key(0))
	last, _ := f.Locate(key(2))
	files := folderFiles(t, f.dir)
	require.NoError(t, f.Close())
	clear(files[last.File][last.Offset+last.Size-7:])
	writeFolder(t, f.dir, files)
	f.check()

	f.open()
	require.Equal(t, last.Offset+last.Size-7-first.Offset, f.Recovery().TornBytes)
	require.EqualValues(t, 10, f.Recovery().ReplayedRecords)
	require.Equal(t, filled(0, 10, 0), contents(t, f))
	f.reopen()
	require.Zero(t, f.Recovery())
}

func TestValueThatImitatesTheLogIsNotReplayed(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	f.damaged = true
	require.NoError(t, errors.Join(f.Put(key(0), value(0, 0)), f.Delete(key(0))))
	require.NoError(t, f.Put(key(1), bytes.TrimRight(folderFiles(t, f.dir)["0000000000000000.log"], "\x00")[:120]))
	p, _ := f.Locate(key(1))
	require.NoError(t, f.Close())
	s := &specimen{fixture: f, files: folderFiles(t, f.dir), keys: 1}
	s.flipAt(p, 12)
	_, got := s.requireHonestRepair("")
	require.Empty(t, got)
}

func TestFileCutUnderItsMapping(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let a mapped file be cut")
	} else if strings.Contains(os.Getenv("SCATTER_TEST_EXEC"), "qemu") {
		t.Skip("qemu-user delivers SIGBUS without its address, which Go takes for a nil pointer")
	}
	s := newSpecimen(t, 1000)
	for _, name := range append(s.names(".log"), ".pages") {
		for _, size := range []int64{0, 5000, 8192} {
			what := fmt.Sprint(name, " cut to ", size)
			s.lay(func(map[string][]byte) {})
			s.open()
			s.reopen() // now the pages are read from the file
			require.Zero(t, unreadable(t, s.DB, s.keys, s.want, what))
			require.NoError(t, os.Truncate(filepath.Join(s.dir, indexFile(t, folderFiles(t, s.dir), name)), size))
			if n := unreadable(t, s.DB, s.keys, s.want, what); name == ".pages" {
				require.Zero(t, n, what)
				require.EqualValues(t, 1, s.Stats().IndexRebuilds, what)
			}
			for _, err := range []error{s.Compact(ctx), s.Put(key(-1), make([]byte, 2<<20)), s.Delete(key(-1)), s.Rehash(ctx, hashing.Universal), s.Close()} {
				if err != nil {
					require.ErrorIs(t, err, ErrCorrupt, what)
				}
			}
			if db, err := open(s.dir, nil, s.env); err == nil {
				_ = db.Delete(key(-1))
				unreadable(t, db, s.keys, s.want, what)
				require.NoError(t, db.Close())
			} else {
				require.ErrorIs(t, err, ErrCorrupt, what)
			}
		}
	}
}
