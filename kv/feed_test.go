package kv

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/disk/folder"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

var keepingChanges = Options{Sync: SyncNever, KeepChanges: time.Hour}

// spell writes a change as key=value, -key or ~key if it expired. A semicolon ends a commit.
func spell(c Change) string {
	text := fmt.Sprintf("%s=%s", c.Key, c.Value)
	if c.Expired && c.Deleted {
		text = "~" + string(c.Key)
	} else if c.Deleted {
		text = "-" + string(c.Key)
	}
	if c.Last {
		text += ";"
	}
	return text
}

func spelled(t *testing.T, db *DB, after Version, span Span) string {
	t.Helper()
	var words []string
	for c, err := range db.Changes(after, span) {
		require.NoError(t, err)
		words = append(words, spell(c))
	}
	return strings.Join(words, " ")
}

func requireGone(t *testing.T, db *DB, after Version, why string) {
	t.Helper()
	for _, err := range db.Changes(after, Span{}) {
		require.ErrorIs(t, err, ErrChangesGone)
		require.ErrorContains(t, err, why)
		return
	}
	require.Fail(t, "the gap was silent")
}

// commitWords commits writes that are spelled key=value or -key.
func (f *fixture) commitWords(words string) {
	f.t.Helper()
	var b Batch
	for _, word := range strings.Fields(words) {
		if k, v, isPut := strings.Cut(word, "="); isPut {
			b.Put([]byte(k), []byte(v))
		} else {
			b.Delete([]byte(word[1:]))
		}
	}
	require.NoError(f.t, f.Apply(&b))
}

// replica is a consumer that applies whole commits to a map.
type replica struct {
	version Version
	keys    map[string]string
}

func newReplica(t *testing.T, db *DB) *replica {
	s, err := db.Snapshot()
	require.NoError(t, err)
	defer s.Close()
	return &replica{s.Version(), contents(t, s)}
}

// follow stops at an error, or at the end of a commit once done holds.
func (r *replica) follow(changes iter.Seq2[Change, error], done func() bool) error {
	for c, err := range changes {
		if err != nil {
			return err
		} else if c.Deleted {
			delete(r.keys, string(c.Key))
		} else {
			r.keys[string(c.Key)] = string(c.Value)
		}
		if r.version = c.Version; c.Last && done() {
			break
		}
	}
	return nil
}

func (r *replica) requireConverges(t *testing.T, db *DB) {
	t.Helper()
	require.NoError(t, r.follow(db.Changes(r.version, Span{}), func() bool { return false }))
	require.True(t, maps.Equal(contents(t, db), r.keys), "the replica differs")
	require.Equal(t, db.Version(), r.version)
}

func historyFiles(t *testing.T, dir string) []string {
	names, err := filepath.Glob(filepath.Join(dir, "*.history"))
	require.NoError(t, err)
	return names
}

func TestChangesGivesCommitsInOrderWithWhereToResume(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	f.commitWords("old=0")
	start := f.Version()
	require.Empty(t, spelled(t, f.DB, start, Span{}))
	f.commitWords("b=1 a=2 b=3")
	middle := f.Version()
	f.commitWords("c=")
	f.commitWords("a=4 -b z=5")

	require.Equal(t, "b=1 a=2 b=3; c=; a=4 -b z=5;", spelled(t, f.DB, start, Span{}))
	require.Equal(t, "c=; a=4 -b z=5;", spelled(t, f.DB, middle, Span{}))
	require.Equal(t, "a=2; a=4;", spelled(t, f.DB, start, Prefix([]byte("a"))))
	var versions []Version
	for c := range f.Changes(start, Span{To: []byte("c")}) {
		versions = append(versions, c.Version)
		f.commitWords("x=later")
	}
	require.Equal(t, []Version{start, start, middle}, versions[:3])
	require.Len(t, versions, 5, "it ends where the store was when the loop began")
	require.Equal(t, "a=4 -b z=5;", spelled(t, f.DB, versions[3], Span{})[:11])
	require.Equal(t, strings.Repeat(" x=later;", 5)[1:], spelled(t, f.DB, versions[4], Span{}))
}

func TestADeletedRangeArrivesAsItsKeys(t *testing.T) {
	f := newFixture(t, Options{Ordered: true}, noBackground)
	f.commitWords("a=1 b=2 c=3 d=4")
	before := f.Version()
	require.NoError(t, f.DeleteRange(Span{From: []byte("b"), To: []byte("d")}))
	require.Equal(t, "-b -c;", spelled(t, f.DB, before, Span{}))
}

// A consumer that applies the changes in their order gets the store's keys, since no key has both
// a tombstone of the range and another change.
func TestARangeDeleteLeadsItsCommitAndMisleadsNoReplica(t *testing.T) {
	f := newFixture(t, Options{Ordered: true}, noBackground)
	f.commitWords("a=1 b=2 c=3 d=4")
	r := newReplica(t, f.DB)
	var b Batch
	for _, word := range []string{"z", "b", "bb"} {
		b.Put([]byte(word), []byte("before"))
	}
	b.DeleteRange(Span{From: []byte("b"), To: []byte("e")})
	b.Put([]byte("c"), []byte("after"))
	b.Delete([]byte("a"))
	require.NoError(t, f.Apply(&b))
	require.Equal(t, "-b -d z=before c=after -a;", spelled(t, f.DB, r.version, Span{}))
	r.requireConverges(t, f.DB)
}

func TestAHugeCommitAndLargeValuesStream(t *testing.T) {
	for _, compress := range []bool{false, true} {
		f := newFixture(t, Options{Sync: SyncNever, Compress: compress}, noBackground)
		r, large := newReplica(t, f.DB), bytes.Repeat([]byte("large "), 200_000)
		start := r.version
		var b Batch
		b.Put([]byte("first"), []byte("1"))
		for i := range 20_000 {
			b.Put(key(i), value(i, 0))
		}
		b.Put([]byte("large"), large)
		b.PutWithTTL(bytes.Repeat([]byte("m"), MaxKeySize), large[:300_000], time.Hour)
		require.NoError(t, f.Apply(&b))
		r.requireConverges(t, f.DB)
		require.Equal(t, "first=1;", spelled(t, f.DB, start, Prefix([]byte("f"))))
	}
}

func TestAVersionSurvivesText(t *testing.T) {
	f := newFixture(t, Options{})
	text, err := json.Marshal([]Version{f.Version(), {}})
	require.NoError(t, err)
	var versions []Version
	require.NoError(t, json.Unmarshal(text, &versions))
	require.Equal(t, []Version{f.Version(), {}}, versions)
	whole := f.Version().String()
	for _, bad := range []string{"", "7", whole[:39], whole + "0", whole[:20] + "f" + whole[21:]} {
		require.ErrorContains(t, new(Version).UnmarshalText([]byte(bad)), "is not a version")
	}
}

func TestAConsumerResumesAfterCompactionAndReopening(t *testing.T) {
	for _, options := range []Options{keepingChanges, {KeepChanges: time.Hour, Compress: true}, {KeepChanges: time.Hour, InMemory: true}} {
		f := newFixture(t, options, noBackground, inMemoryIf(options.InMemory))
		f.options.KeepChanges = 0 // the store remembers it
		start, eager, lazy := f.Version(), newReplica(t, f.DB), newReplica(t, f.DB)
		for round := range 4 {
			f.fill(round*100, 1500, round)
			require.NoError(t, f.Delete(key(round)))
			before := f.Version()
			require.NoError(t, f.Compact(ctx))
			if !options.InMemory {
				f.reopen()
				require.Equal(t, before, f.reader().Version())
				(&replica{start, map[string]string{}}).requireConverges(t, f.reader())
			}
			require.Equal(t, before, f.Version(), "only a commit changes it")
			eager.requireConverges(t, f.DB)
		}
		lazy.requireConverges(t, f.DB)
		stats := f.Stats()
		require.Zero(t, stats.DeadBytes)
		require.Greater(t, stats.HistoryBytes, stats.LiveBytes)
		require.Equal(t, stats.LiveBytes+stats.IndexBytes+stats.HistoryBytes, stats.DiskBytes)
	}
}

func TestHistoryGoesAfterItsPeriodOrWhenForgotten(t *testing.T) {
	f := newFixture(t, keepingChanges, noBackground)
	compactAt := func(later time.Duration) {
		f.advance(later)
		require.NoError(t, f.Compact(ctx))
	}
	start := f.Version()
	f.commitWords("a=secret -a")
	compactAt(0)
	middle := f.Version()
	f.commitWords("b=1 b=2")
	compactAt(59 * time.Minute)
	require.Equal(t, "a=secret -a; b=1 b=2;", spelled(t, f.DB, start, Span{}))
	require.Equal(t, 59*time.Minute, f.Stats().HistoryAge)

	compactAt(time.Minute)
	requireGone(t, f.DB, start, "no longer keeps")
	requireGone(t, f.reader(), start, "no longer keeps")
	require.Equal(t, "b=1 b=2;", spelled(t, f.DB, middle, Span{}))
	for name, data := range folderFiles(t, f.dir) {
		require.NotContains(t, string(data), "secret", name)
	}

	f.options.KeepChanges = -1
	f.reopen()
	requireGone(t, f.DB, middle, "keeps no changes")
	require.Empty(t, historyFiles(t, f.dir))
	require.Zero(t, f.Stats().KeepChanges)
	require.Zero(t, f.Stats().HistoryBytes)
}

func TestAGapIsNeverSilent(t *testing.T) {
	f, other := newFixture(t, Options{}, noBackground), newFixture(t, keepingChanges)
	start := f.Version()
	requireGone(t, f.DB, Version{}, "zero version")
	requireGone(t, f.DB, other.Version(), "")
	f.commitWords("a=1 a=2")
	present := f.Version()
	require.NoError(t, f.Compact(ctx))
	requireGone(t, f.DB, start, "no longer keeps")
	require.Empty(t, spelled(t, f.DB, present, Span{}))
	f.reopen()
	requireGone(t, f.DB, present, "only for the handle")

	start = other.Version()
	other.commitWords("a=1 a=2")
	require.NoError(t, other.Compact(ctx))
	require.NoError(t, os.Remove(historyFiles(t, other.dir)[0]))
	requireGone(t, other.DB, start, "no longer keeps")
}

func TestACopiedFolderSharesOnlyItsPast(t *testing.T) {
	f := newFixture(t, Options{KeepChanges: time.Hour}, noBackground)
	f.commitWords("a=1")
	shared, copied := f.Version(), folderFiles(t, f.dir)
	f.commitWords("b=1")
	diverged := f.Version()
	require.NoError(t, f.Close())
	writeFolder(t, f.dir, copied)
	requireGone(t, f.reader(), diverged, "power cut or in a copy")
	f.open()
	f.commitWords("c=1")
	require.Equal(t, diverged.point.Position, f.Version().point.Position)
	requireGone(t, f.DB, diverged, "power cut or in a copy")
	require.Equal(t, "c=1;", spelled(t, f.DB, shared, Span{}))
}

func TestShortLivedWritersLeaveNoSegments(t *testing.T) {
	f := newFixture(t, keepingChanges, noBackground)
	r := newReplica(t, f.DB)
	for i := range 20 {
		f.fill(i, i+1, 0)
		f.reopen()
		f.reopen()
	}
	require.EqualValues(t, 1, f.Stats().Segments)
	require.Len(t, f.store().State.Log().History().Listed().Epochs, 21)
	r.requireConverges(t, f.DB)
}

func TestExpiryIsReportedThoughCompactionComesFirst(t *testing.T) {
	for _, options := range []Options{{Sync: SyncNever}, keepingChanges} {
		f := newFixture(t, options, noBackground)
		require.NoError(t, f.PutWithTTL([]byte("brief"), make([]byte, 40<<10), time.Minute))
		f.fill(0, 1000, 0)
		f.fill(0, 1000, 1)
		before := f.Version()
		f.advance(time.Minute)
		require.NoError(t, f.store().Compactor.Compact(ctx, nil))
		require.NoError(t, compactByHand(f.store()))
		require.Positive(t, f.Stats().Compactions)
		if options.KeepChanges > 0 {
			require.NoError(t, f.Compact(ctx))
			f.reopen()
		}
		require.Equal(t, "~brief;", spelled(t, f.DB, before, Span{}))
	}
}

func TestASnapshotThatMissedAnExpiryHasNoUsableVersion(t *testing.T) {
	f := newFixture(t, Options{}, noBackground)
	require.NoError(t, f.PutWithTTL([]byte("brief"), nil, time.Minute))
	s, err := f.Snapshot()
	require.NoError(t, err)
	defer s.Close()
	f.advance(time.Minute)
	require.NoError(t, f.store().Compactor.Compact(ctx, nil))
	require.Zero(t, f.Len())
	requireGone(t, f.DB, s.Version(), "")
	newReplica(t, f.DB).requireConverges(t, f.DB)
}

func TestAnotherProcessHearsOfADurableWritersExpiry(t *testing.T) {
	f := newFixture(t, Options{KeepChanges: time.Hour}, noBackground)
	require.NoError(t, f.PutWithTTL([]byte("brief"), nil, time.Minute))
	before := f.Version()
	f.advance(time.Minute)
	require.NoError(t, f.store().Reaper.ReapAll(ctx))
	require.Equal(t, "~brief;", spelled(t, f.reader(), before, Span{}))
}

func TestHistoryIsNeverReplayed(t *testing.T) {
	f := newFixture(t, keepingChanges, noBackground)
	f.fill(0, 500, 0)
	require.NoError(t, f.Compact(ctx))
	f.fill(0, 500, 1)
	require.NoError(t, f.Compact(ctx))
	for i := range 500 {
		require.NoError(t, f.Delete(key(i)))
	}
	f.commitWords("a=1")
	require.NoError(t, f.Compact(ctx))
	require.NoError(t, f.Close())
	files := folderFiles(t, f.dir)
	maps.DeleteFunc(files, func(name string, _ []byte) bool { return strings.HasPrefix(name, "index") })
	writeFolder(t, f.dir, files)
	f.open()
	require.Equal(t, map[string]string{"a": "1"}, contents(t, f))
	require.NoError(t, f.Close())

	delete(files, folder.ModelName)
	damaged := t.TempDir()
	writeFolder(t, damaged, files)
	report, err := repair.Repair(ctx, damaged, t.TempDir(), f.env)
	require.NoError(t, err)
	require.EqualValues(t, 1, report.Records)
}

func TestDamageToTheHistoryIsNamed(t *testing.T) {
	f := newFixture(t, keepingChanges, noBackground)
	start := f.Version()
	f.commitWords("a=1")
	f.commitWords("a=22222")
	require.NoError(t, f.Compact(ctx))
	path := historyFiles(t, f.dir)[0]
	whole, err := os.ReadFile(path)
	require.NoError(t, err)
	at := bytes.Index(whole, []byte("a22222"))
	for _, data := range [][]byte{flipped(whole, at, 0), flipped(whole, at+3, 0), flipped(whole, at-2, 6), whole[:at]} {
		require.NoError(t, os.WriteFile(path, data, 0o600))
		r := replica{start, map[string]string{}}
		err := r.follow(f.Changes(start, Span{}), func() bool { return false })
		require.ErrorIs(t, err, ErrCorrupt)
		require.ErrorContains(t, err, filepath.Base(path))
		require.Equal(t, map[string]string{"a": "1"}, r.keys)
	}
}

func TestHistoryMayHoldEveryDictionarySlot(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever, KeepChanges: time.Hour, Compress: true}, noBackground)
	r := newReplica(t, f.DB)
	for round := range 34 {
		f.fill(0, 300, round)
		require.NoError(t, f.Compact(ctx))
	}
	require.EqualValues(t, 31, f.Stats().Dictionaries)
	r.requireConverges(t, f.reader())
	f.advance(time.Hour)
	require.NoError(t, f.Compact(ctx))
	require.EqualValues(t, 1, f.Stats().Dictionaries)
}

func TestWatchersFollowWritersThroughCompaction(t *testing.T) {
	for _, options := range []Options{{Sync: SyncNever}, keepingChanges, {KeepChanges: time.Hour, Compress: true}} {
		f := newFixture(t, options)
		handles := []*DB{f.DB, f.DB}
		if options.KeepChanges > 0 {
			handles = append(handles, f.reader(), f.reader())
		}
		var replicas []*replica
		for _, db := range handles {
			replicas = append(replicas, newReplica(t, db))
		}
		f.commitWords("begin=1")
		watching := make(chan struct{}, len(handles))
		inParallel(t, 1+len(handles), func(worker int) (err error) {
			if worker < len(handles) {
				db, r := handles[worker], replicas[worker]
				return r.follow(db.Watch(ctx, r.version, Span{}), func() bool {
					if len(r.keys) == 1 {
						watching <- struct{}{}
					}
					return r.keys["end"] != "" || db.Version().point.Position < r.version.point.Position
				})
			}
			for range handles {
				<-watching
			}
			for i := 0; i < 6000 && err == nil; i++ {
				err = f.Put(key(i%50), value(i, 0))
			}
			eventually(t, "a round", func() bool { return f.Stats().Compactions > 0 })
			f.commitWords("end=1")
			return err
		})
		for _, r := range replicas {
			require.Equal(t, contents(t, f), r.keys)
		}
	}
}

func TestASlowWatchKeepsItsSegmentsAndBlocksNoWriter(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	r := newReplica(t, f.DB)
	f.commitWords("begin=1")
	require.NoError(t, r.follow(f.Watch(ctx, r.version, Span{}), func() bool {
		if len(r.keys) == 1 {
			f.fill(0, 2000, 0)
			f.fill(0, 2000, 1)
			f.commitWords("end=1")
			require.NoError(t, f.Compact(ctx))
			require.Greater(t, f.Stats().HistoryBytes, f.Stats().LiveBytes)
		}
		return r.keys["end"] != ""
	}))
	require.Equal(t, contents(t, f), r.keys)
	require.NoError(t, compactByHand(f.store()))
	require.Zero(t, f.Stats().HistoryBytes)
	require.Empty(t, historyFiles(t, f.dir))
}

func TestAWatcherInAnotherProcessFinishesASegmentThatIsCompacted(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	reader := f.reader()
	r := newReplica(t, reader)
	f.commitWords("round=0")
	rounds := 0
	err := r.follow(reader.Watch(ctx, r.version, Span{}), func() bool {
		require.Equal(t, contents(t, f), r.keys)
		if rounds++; rounds == 1 {
			f.commitWords("round=1 round=2")
			require.NoError(t, f.Compact(ctx))
			return false
		}
		for range 2 {
			f.commitWords("round=3 round=4")
			require.NoError(t, f.Compact(ctx))
		}
		return false
	})
	require.ErrorIs(t, err, ErrChangesGone, "it is overtaken by a whole segment")
	require.Equal(t, map[string]string{"round": "2"}, r.keys)
}

func TestWatchEndsWithItsContextOrWithClose(t *testing.T) {
	f := newFixture(t, Options{})
	for _, db := range []*DB{f.reader(), f.DB} {
		stoppable, cancel := context.WithCancel(ctx)
		for _, c := range []struct {
			ctx  context.Context
			stop func()
			want error
		}{{stoppable, cancel, context.Canceled}, {ctx, func() { _ = db.Close() }, ErrClosed}} {
			require.NoError(t, db.Refresh())
			r := newReplica(t, db)
			f.commitWords("a=1")
			err := r.follow(db.Watch(c.ctx, r.version, Span{}), func() bool {
				time.AfterFunc(time.Millisecond, c.stop)
				return false
			})
			require.ErrorIs(t, err, c.want)
			require.Equal(t, db.Version(), r.version)
		}
		require.ErrorIs(t, new(replica).follow(db.Changes(db.Version(), Span{}), nil), ErrClosed)
	}
}

func TestAReaderLearnsOfANewWritersEpoch(t *testing.T) {
	f := newFixture(t, keepingChanges, noBackground)
	reader := f.reader()
	f.commitWords("a=1")
	f.reopen()
	f.commitWords("b=1")
	ahead := f.Version()
	f.commitWords("c=1")
	require.Equal(t, "c=1;", spelled(t, reader, ahead, Span{}))
	require.Equal(t, f.Version(), reader.Version())
}

func inMemoryIf(inMemory bool) func(*engine.Env) {
	return func(env *engine.Env) {
		if inMemory {
			env.FS = vfs.NewMemory()
		}
	}
}
