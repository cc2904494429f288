package kv

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/engine/repair"
)

func noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(data)
	return data
}

// prose shrinks only with a dictionary of its topic.
func prose(topic, i int) []byte {
	shared := noise(topic, 60)
	return fmt.Appendf(nil, "%x %d %x", shared[:30], i, shared[30:])
}

// putProse holds each lesson as soon as it is due, and returns what it has put.
func (f *fixture) putProse(from, to, topic int) map[string]string {
	all := map[string]string{}
	for i := from; i < to; i++ {
		all[string(key(i))] = string(prose(topic, i))
		require.NoError(f.t, errors.Join(f.Put(key(i), prose(topic, i)), f.store().Compressor.Maintain()))
	}
	return all
}

func (f *fixture) storedSize(i int) int {
	p, err := f.Locate(key(i))
	require.NoError(f.t, err)
	return int(p.Size)
}

func dictionaryFiles(files map[string][]byte) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(files)), func(name string) bool { return !compress.Owns(name) })
}

var compressed = Options{Sync: SyncNever, Compress: true}

func TestEveryReaderSeesPlainValues(t *testing.T) {
	f := newFixture(t, compressed, noBackground)
	want := f.putProse(0, 300, 1)
	for i, value := range [][]byte{{}, []byte("short"), noise(1, 500), make([]byte, 3<<20), noise(2, 3<<20)} {
		want[string(key(300+i))] = string(value)
		require.NoError(t, f.PutWithTTL(key(300+i), value, time.Hour))
	}
	require.Less(t, f.storedSize(299), 60)
	require.Less(t, f.storedSize(303), 200_000)

	for range 2 {
		var keys [][]byte
		for k, value := range want {
			info, err := f.Info([]byte(k))
			require.NoError(t, err)
			require.Len(t, value, info.ValueSize)
			keys = append(keys, []byte(k))
		}
		many := map[string]string{}
		require.NoError(t, f.GetMany(keys, func(i int, value []byte) error { many[string(keys[i])] = string(value); return nil }))
		require.True(t, maps.Equal(want, many) && maps.Equal(want, contents(t, f)) && maps.Equal(want, contents(t, f.reader())))
		require.Zero(t, unreadable(t, f.DB, len(want), want, ""))
		require.NoError(t, f.Compact(ctx))
	}

	for old, wantSwap := range map[int]bool{298: false, 299: true} {
		swapped, err := f.CompareAndSwap(key(299), prose(1, old), prose(1, 299))
		require.NoError(t, err)
		require.Equal(t, wantSwap, swapped)
	}
	room, k := make([]byte, 0, len(prose(1, 299))), key(299)
	require.Zero(t, testing.AllocsPerRun(100, func() { room, _ = f.AppendValue(room[:0], k) }))
	require.Equal(t, prose(1, 299), room)

	var stream bytes.Buffer
	restored, repaired := filepath.Join(t.TempDir(), "a"), filepath.Join(t.TempDir(), "b")
	require.NoError(t, errors.Join(f.Backup(ctx, &stream), f.Close()))
	require.True(t, bytes.Contains(stream.Bytes(), prose(1, 299)))
	_, err := repairInto(ctx, f.dir, repaired, f.env)
	require.NoError(t, errors.Join(err, repair.Restore(ctx, restored, &stream, f.env)))
	for _, f.dir = range []string{restored, repaired} {
		f.options = Options{}
		f.open()
		require.True(t, f.Stats().Compress && f.Stats().CompressionRatio > 1.5 && maps.Equal(want, contents(t, f)))
		require.NoError(t, f.Close())
	}
}

func TestAScanUnpacksLittleAtATime(t *testing.T) {
	f := newFixture(t, compressed, noBackground)
	for i := range 10 {
		require.NoError(t, f.Put(key(i), make([]byte, 300<<10)))
	}
	require.NoError(t, f.withView(func(v view) error {
		entries, err := v.Scan(math.MaxInt64, true).Next()
		require.Len(t, entries, 1)
		return err
	}))
}

func TestCompressionIsRememberedAndCompactConverts(t *testing.T) {
	f := newFixture(t, Options{Sync: SyncNever}, noBackground)
	want := f.putProse(0, 1000, 1)
	want["zeros"] = string(make([]byte, 1<<20)) // far more than the gap that its segment would be given
	require.NoError(t, f.Put([]byte("zeros"), []byte(want["zeros"])))
	plain := f.Stats()
	require.True(t, !plain.Compress && plain.CompressionRatio == 1)

	for _, f.options = range []Options{{Compress: true}, {}} {
		f.reopen()
		require.True(t, f.Stats().Compress && f.reader().Stats().Compress)
	}
	require.NoError(t, f.Compact(ctx))
	packed := f.Stats()
	require.Less(t, f.storedSize(0), 60)
	require.InEpsilon(t, float64(plain.LiveBytes)/float64(packed.LiveBytes), packed.CompressionRatio, 0.03)
	rebuilt := t.TempDir()
	writeFolder(t, rebuilt, folderFiles(t, f.dir))
	removeIndex(t, rebuilt)
	reader, err := open(rebuilt, &Options{ReadOnly: true}, f.env)
	require.NoError(t, err)
	require.Equal(t, packed.CompressionRatio, reader.Stats().CompressionRatio)
	require.NoError(t, reader.Close())

	for _, f.options = range []Options{{DropCompression: true}, {}} {
		f.reopen()
		require.False(t, f.Stats().Compress)
		require.True(t, maps.Equal(want, contents(t, f)))
	}
	f.putProse(0, 1, 1)
	require.Greater(t, f.storedSize(0), len(prose(1, 0)))
	require.NoError(t, f.Compact(ctx))
	require.EqualValues(t, 1, f.Stats().CompressionRatio)
	require.Empty(t, dictionaryFiles(folderFiles(t, f.dir)))
	require.True(t, maps.Equal(want, contents(t, f)))

	for _, bad := range []Options{{DropCompression: true, Compress: true}, {DropCompression: true, ReadOnly: true}} {
		_, err := Open(f.dir, &bad)
		require.ErrorContains(t, err, "DropCompression")
	}
}

func TestDictionariesFollowTheDataAndGoWhenSpent(t *testing.T) {
	f := newFixture(t, compressed, noBackground)
	first := f.putProse(0, 400, 0)
	snapshot, err := f.Snapshot()
	require.NoError(t, err)
	reader := f.reader()
	for topic := 1; topic < 40; topic++ { // more than there are slots
		want := f.putProse(0, 400, topic)
		maps.Copy(want, f.putProse(0, 400, topic))
		require.Less(t, f.storedSize(399), 60, "topic %d", topic)
		for more := true; more; {
			more, err = f.store().ReclaimSpace(ctx)
			require.NoError(t, err)
		}
		require.Less(t, f.Stats().Dictionaries, int64(12), "they must not pile up")
		require.Equal(t, want, contents(t, f))
	}
	require.Equal(t, first, contents(t, snapshot))
	require.Equal(t, first, contents(t, reader))
	require.NoError(t, snapshot.Close())
}

func TestRefreshBringsNewDictionaries(t *testing.T) {
	f := newFixture(t, compressed, noBackground, func(env *engine.Env) { env.MinSegment = env.MaxSegment })
	reader := f.reader()
	want := f.putProse(0, 100, 1)
	require.NoError(t, reader.Refresh())
	require.Equal(t, want, contents(t, reader))
	require.Positive(t, reader.Stats().Dictionaries)
}

func TestTheBackgroundLearnsInMemoryToo(t *testing.T) {
	db, err := Open("", &Options{InMemory: true, Compress: true})
	require.NoError(t, err)
	defer db.Close()
	for i := range 1000 {
		require.NoError(t, db.Put(key(i), prose(1, i)))
	}
	eventually(t, "a dictionary", func() bool { return db.Stats().Dictionaries > 0 })
}

func TestReadersAndWritersBesideConversions(t *testing.T) {
	f := newFixture(t, compressed)
	f.putProse(0, 100, 1)
	var done atomic.Bool
	inParallel(t, 4, func(worker int) (err error) {
		read := func(db *DB) error {
			return db.Scan(func(key, _ []byte) error { _, err := db.Get(key); return err })
		}
		for i := 0; !done.Load() && err == nil; i++ {
			switch worker {
			case 0:
				err = f.Compact(ctx)
				done.Store(i == 33 || err != nil)
			case 1:
				err = f.Put(key(i%100), prose(i/500, i))
			case 2:
				err = read(f.DB)
			default:
				var reader *DB
				if reader, err = open(f.dir, &Options{ReadOnly: true}, f.env); err == nil {
					err = errors.Join(read(reader), reader.Close())
				}
			}
		}
		return err
	})
}

func TestNoFileKeepsADeletedSecret(t *testing.T) {
	f := newFixture(t, compressed, noBackground)
	once, shared := noise(1, 40), noise(2, 40)
	holds := func(secret []byte) (names []string) {
		for name, data := range folderFiles(t, f.dir) {
			for piece := range slices.Chunk(secret, 8) {
				if bytes.Contains(data, piece) {
					names = append(names, name)
				}
			}
		}
		return names
	}
	for i := range 8 {
		require.NoError(t, errors.Join(f.Put([]byte("vault"), bytes.Repeat(once, 3)), f.Put(key(-1-i), shared)))
	}
	f.putProse(0, 300, 1)
	require.False(t, slices.ContainsFunc(holds(once), compress.Owns))
	require.True(t, slices.ContainsFunc(holds(shared), compress.Owns))

	for i := range 8 {
		require.NoError(t, errors.Join(f.Delete([]byte("vault")), f.Delete(key(-1-i))))
	}
	require.NoError(t, f.Compact(ctx))
	f.putProse(300, 900, 2)
	require.Empty(t, holds(once))
	require.Empty(t, holds(shared))
}

func newCompressedSpecimen(t *testing.T, keys int) *specimen {
	f := newFixture(t, compressed, noBackground)
	want := f.putProse(0, keys, 1)
	require.NoError(t, errors.Join(f.Compact(ctx), f.Close()))
	f.damaged = true
	return &specimen{fixture: f, files: folderFiles(t, f.dir), want: want, keys: keys}
}

func TestADamagedDictionaryIsMendedFromItsTwin(t *testing.T) {
	s, other := newCompressedSpecimen(t, 20), newCompressedSpecimen(t, 20)
	names := dictionaryFiles(s.files)
	require.Len(t, names, 2)
	for _, name := range names {
		whole := s.files[name]
		harms := [][]byte{nil, {}, whole[:len(whole)/2], other.files[dictionaryFiles(other.files)[0]]}
		for offset := 0; offset < len(whole); offset += 7 {
			harms = append(harms, flipped(whole, offset, offset%8))
		}
		for _, harmed := range harms {
			s.lay(func(files map[string][]byte) {
				if files[name] = harmed; harmed == nil {
					delete(files, name)
				}
			})
			report, err := check(ctx, s.dir, s.env)
			require.ErrorIs(t, err, ErrCorrupt)
			require.Len(t, report.Problems, 1)
			require.Equal(t, name, report.Problems[0].File)
			repairReport, got := s.requireHonestRepair(name)
			require.Equal(t, report.Problems, repairReport.Problems)
			require.Equal(t, s.want, got)

			s.open()
			require.Equal(t, s.want, contents(t, s))
			require.NoError(t, s.Close())
			require.Equal(t, whole, folderFiles(t, s.dir)[name])
		}
	}
}

func TestALostDictionaryIsAnErrorUntilItIsPutBack(t *testing.T) {
	s := newCompressedSpecimen(t, 20)
	names := dictionaryFiles(s.files)
	s.lay(func(files map[string][]byte) {
		files[names[0]] = flipped(files[names[0]], 60, 0)
		delete(files, names[1])
	})
	report, err := check(ctx, s.dir, s.env)
	require.ErrorIs(t, err, ErrCorrupt)
	require.Len(t, report.Problems, 2+s.keys)
	repairReport, _ := s.requireHonestRepair("")
	require.EqualValues(t, s.keys, repairReport.Lost)

	s.open()
	require.Equal(t, s.keys, unreadable(t, s.DB, s.keys, s.want, ""))
	_, err = s.CompareAndSwap(key(0), nil, nil)
	require.ErrorIs(t, err, ErrCorrupt)
	maps.Copy(s.want, s.putProse(100, 200, 2))
	require.NoError(t, s.Compact(ctx))
	require.Contains(t, s.Stats().BackgroundError, "dictionary")
	require.NoError(t, s.Close())

	files := folderFiles(t, s.dir)
	files[names[1]] = s.files[names[1]]
	writeFolder(t, s.dir, files)
	s.open()
	require.Equal(t, s.want, contents(t, s))
	s.damaged = false
}

func TestAFlippedBitInACompressedValueCostsOneKey(t *testing.T) {
	s := newCompressedSpecimen(t, 20)
	p := s.place(5)
	for offset := range p.Size {
		s.flipAt(p, offset)
		_, err := check(ctx, s.dir, s.env)
		require.ErrorIs(t, err, ErrCorrupt)
		s.requireHonestRepair(fmt.Sprint(offset))
		s.open()
		if info, err := s.Info(key(5)); !errors.Is(err, ErrCorrupt) {
			require.Equal(t, KeyInfo{ValueSize: len(prose(1, 5))}, info)
		}
		lost := 1
		if offset/4 == 1 { // the head check, which a Get has no need of
			lost = 0
		}
		require.Equal(t, lost, unreadable(t, s.DB, s.keys, s.want, ""))
		if err := s.Compact(ctx); err != nil {
			require.ErrorIs(t, err, ErrCorrupt)
		}
		require.Equal(t, lost, unreadable(t, s.DB, s.keys, s.want, ""))
		require.NoError(t, s.Close())
	}
}
