package kv

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
)

// Each folder in testdata/stores was written by a released format, and is never changed
// or removed. The same flags carry stores from one processor architecture to another.
var (
	writeStores = flag.String("stores.write", "", "write the sample stores into this new folder")
	readStores  = flag.String("stores.read", "testdata/stores/*", "open the sample stores in the folders that match this pattern")
)

const sampleKeys = 400

// sampleClock is when the samples were written, by the fixture's clock.
var sampleClock = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// samples hold the same keys. All but "clean" are as a kill would leave them.
var samples = map[string]func(t *testing.T) map[string][]byte{
	"clean": func(t *testing.T) map[string][]byte {
		f := newSample(t, "")
		require.NoError(t, f.Close())
		return folderFiles(t, f.dir)
	},
	"killed": func(t *testing.T) map[string][]byte {
		f := newSample(t, "")
		require.NoError(t, f.Put([]byte("torn"), []byte("never finished")))
		p, _ := f.Locate([]byte("torn"))
		files := folderFiles(t, f.dir)
		files[p.File][p.Offset+p.Size-1] = 0
		return files
	},
	"mid-rehash": func(t *testing.T) map[string][]byte {
		f := newSample(t, hashing.XXHash)
		hasher, err := hashing.New(hashing.Universal)
		require.NoError(t, err)
		require.NoError(t, f.store().writer.RequestHasher(hasher))
		_, err = f.store().writer.StepRehash(8)
		require.NoError(t, err)
		require.NoError(t, f.store().checkpoints.Run(true))
		require.True(t, f.Stats().Rehashing)
		return folderFiles(t, f.dir)
	},
	"compressed": func(t *testing.T) map[string][]byte {
		f := newSample(t, "")
		f.options.Compress = true
		f.reopen()
		require.NoError(t, f.Compact(ctx))
		f.fill(1, 50, 0)
		require.Greater(t, f.Stats().CompressionRatio, 1.2)
		return folderFiles(t, f.dir)
	},
	"division": func(t *testing.T) map[string][]byte { return folderFiles(t, newSample(t, hashing.Division).dir) },
	"overflow": func(t *testing.T) map[string][]byte {
		f := newSample(t, hashing.Uniform)
		require.Positive(t, f.Stats().OverflowPages)
		return folderFiles(t, f.dir)
	},
}

func newSample(t *testing.T, function hashing.Function) *fixture {
	f := newFixture(t, Options{Sync: SyncNever, Hash: function}, noBackground)
	f.fill(0, sampleKeys+10, 0)
	require.NoError(t, f.PutWithTTL(key(0), value(0, 0), time.Hour))
	f.fill(1, 50, 1)
	require.NoError(t, f.Compact(ctx))
	var b Batch
	for i := sampleKeys; i < sampleKeys+9; i++ {
		b.Delete(key(i))
	}
	b.PutWithTTL(key(sampleKeys+9), nil, time.Second)
	b.Put(nil, nil)
	b.Put(bytes.Repeat([]byte{0xFF}, 200), bytes.Repeat([]byte{0}, 300))
	require.NoError(t, f.Apply(&b))
	f.fill(1, 50, 0)
	return f
}

func requireSample(t *testing.T, db *DB) {
	want := filled(0, sampleKeys, 0)
	want[""], want[string(bytes.Repeat([]byte{0xFF}, 200))] = "", string(make([]byte, 300))
	require.Equal(t, want, contents(t, db))
	require.Zero(t, unreadable(t, db, sampleKeys+10, want, ""))
	left, err := db.TTL(key(0))
	require.NoError(t, err)
	require.Equal(t, 59*time.Minute, left)
	require.False(t, db.Recovery().IndexRebuilt, db.Recovery().RebuildReason)
	require.Zero(t, db.Stats().IndexRebuilds)
}

func writeSamples(t *testing.T, dir string) {
	require.NoError(t, os.Mkdir(dir, 0o755))
	for name, sample := range samples {
		writeFolder(t, filepath.Join(dir, name), sample(t))
	}
	var stream bytes.Buffer
	require.NoError(t, newSample(t, "").Backup(ctx, &stream))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "backup"), stream.Bytes(), 0o644))
}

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
	if filepath.Base(path) == "backup" {
		stream, err := os.ReadFile(path)
		require.NoError(t, err)
		f.dir = t.TempDir()
		require.NoError(t, Restore(ctx, f.dir, bytes.NewReader(stream)))
	} else {
		writeFolder(t, f.dir, folderFiles(t, path))
	}
	f.check()
	requireSample(t, f.reader())
	f.open()
	requireSample(t, f.DB)
	f.fill(1, sampleKeys, 0)
	require.NoError(t, f.Compact(ctx))
	f.reopen()
	requireSample(t, f.DB)
}
