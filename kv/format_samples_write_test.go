package kv

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
	"github.com/scatterkv/scatter/internal/engine/space"
)

const sampleKeys = 400

// sampleClock is when the samples were written, by the fixture's clock.
var sampleClock = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// longKeys are stored, with the value "long", only in the sample that is named for them.
var longKeys = []string{strings.Repeat("l", 3000), strings.Repeat("l", 3000) + "1", strings.Repeat("l", MaxKeySize)}

// sinceKey is stored only in the sample "history". Its value is the version before its own Put.
const sinceKey = "since"

// samples otherwise hold the same keys. All but "clean" are as a kill would leave them.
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
		require.NoError(t, f.store().Rehasher.Request(hasher))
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
	"ordered": func(t *testing.T) map[string][]byte {
		f := newOrderedSample(t)
		require.NoError(t, f.Delete(key(7)))
		require.NoError(t, f.store().Checkpoints.Run(ctx, checkpoint.Journalled))
		f.fill(1, 50, 0) // so that replay has a key to add to the tree
		return folderFiles(t, f.dir)
	},
	"ordered-long-keys": func(t *testing.T) map[string][]byte {
		f := newOrderedSample(t)
		for _, key := range slices.Backward(longKeys) { // so the last is only in the journal
			f.merge()
			require.NoError(t, f.Put([]byte(key), []byte("long")))
		}
		require.NoError(t, f.store().Checkpoints.Run(ctx, checkpoint.Journalled))
		return folderFiles(t, f.dir)
	},
	"ordered-sorted": func(t *testing.T) map[string][]byte {
		f := newOrderedSample(t)
		for i := sampleKeys - 1; i > 0; i-- {
			f.fill(i, i+1, 0)
		}
		require.NoError(t, f.Compact(ctx))
		return folderFiles(t, f.dir)
	},
	"ordered-mid-merge": sampleMerge,
	"history": func(t *testing.T) map[string][]byte {
		f := newSample(t, "")
		f.options.KeepChanges = time.Hour
		f.reopen()
		require.NoError(t, f.Put([]byte(sinceKey), []byte(f.Version().String())))
		require.NoError(t, f.Delete(key(7)))
		require.NoError(t, f.Put(key(7), value(7, 1)))
		require.NoError(t, f.Put(key(7), value(7, 0)))
		require.NoError(t, f.Compact(ctx))
		return folderFiles(t, f.dir)
	},
	"mid-move-copied": func(t *testing.T) map[string][]byte {
		copied, _ := sampleMove(t)
		return copied
	},
	"mid-move-listed": func(t *testing.T) map[string][]byte {
		_, listed := sampleMove(t)
		return listed
	},
	"division": func(t *testing.T) map[string][]byte { return folderFiles(t, newSample(t, hashing.Division).dir) },
	"overflow": func(t *testing.T) map[string][]byte {
		f := newSample(t, hashing.Uniform)
		require.Positive(t, f.Stats().OverflowPages)
		return folderFiles(t, f.dir)
	},
}

func newSample(t *testing.T, function hashing.Function, adjust ...func(*engine.Env)) *fixture {
	f := newFixture(t, Options{Sync: SyncNever, Hash: function}, append(adjust, noBackground)...)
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

func newOrderedSample(t *testing.T, adjust ...func(*engine.Env)) *fixture {
	f := newSample(t, "", adjust...)
	f.options.Ordered = true
	f.reopen()
	return f
}

// aroundRenames hands each rename to a function, to carry out.
type aroundRenames struct {
	vfs.FS
	around func(rename func() error) error
}

func (a aroundRenames) Hold(path, model string) (vfs.Dir, error) {
	dir, err := a.FS.Hold(path, model)
	dir.FS = aroundRenames{dir.FS, a.around}
	return dir, err
}

func (a aroundRenames) Rename(from, to string) error {
	return a.around(func() error { return a.FS.Rename(from, to) })
}

// sampleMove returns the folder just before and just after the manifest takes in a move's
// survivors. The move leaves an older segment alone, and so has to carry deletes.
func sampleMove(t *testing.T) (copied, listed map[string][]byte) {
	var f *fixture
	armed := false
	f = newSample(t, "", func(env *engine.Env) {
		env.FS = aroundRenames{env.FS, func(rename func() error) error {
			if !armed || !calledFrom("wal.(*Compaction).Commit") {
				return rename()
			}
			armed, copied = false, folderFiles(t, f.dir)
			err := rename()
			listed = folderFiles(t, f.dir)
			return err
		}}
	})
	for range 12 {
		f.fill(1, 50, 0)
	}
	require.NoError(t, f.store().Checkpoints.Run(ctx, checkpoint.Journalled))
	armed = true
	require.NoError(t, compactByHand(f.store()))
	require.NotNil(t, listed, "no move was due")
	return copied, listed
}

// sampleMerge returns the folder when a merge has written its files and not yet their root. Both
// its journals have changes.
func sampleMerge(t *testing.T) (files map[string][]byte) {
	var f *fixture
	armed := false
	f = newOrderedSample(t, func(env *engine.Env) {
		env.FS = aroundRenames{env.FS, func(rename func() error) error {
			if armed && calledFrom("indexfile.(*Folder).WriteRoot") {
				f.fill(1, sampleKeys, 0)
				armed, files = false, folderFiles(t, f.dir)
			}
			return rename()
		}}
	})
	f.merge()
	require.NoError(t, f.Delete(key(7)))
	f.fill(8, 50, 1)
	armed = true
	f.merge()
	require.NotNil(t, files, "no root was written")
	return files
}

// sampleChain returns a backup and two increments, each of which the final contents need.
func sampleChain(t *testing.T) []byte {
	f := newSample(t, "")
	f.options.KeepChanges = time.Hour
	f.reopen()
	var chain bytes.Buffer
	var since Version
	backUp := func() {
		snapshot, err := f.Snapshot()
		require.NoError(t, err)
		defer snapshot.Close()
		if chain.Len() == 0 {
			require.NoError(t, snapshot.Backup(ctx, &chain))
		} else {
			require.NoError(t, snapshot.BackupSince(ctx, &chain, since))
		}
		since = snapshot.Version()
	}
	f.fill(1, 50, 1)
	f.fill(sampleKeys, sampleKeys+5, 0)
	backUp()
	f.fill(1, 25, 0)
	backUp()
	f.fill(25, 50, 0)
	for i := range 5 {
		require.NoError(t, f.Delete(key(sampleKeys+i)))
	}
	backUp()
	return chain.Bytes()
}

func writeSamples(t *testing.T, dir string) {
	require.NoError(t, os.Mkdir(dir, 0o755))
	for name, sample := range samples {
		files := sample(t)
		if name != "clean" {
			delete(files, space.Name) // it holds nothing, and would be half of the sample
		}
		writeFolder(t, filepath.Join(dir, name), files)
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "backup-chain"), sampleChain(t), 0o644))
	f := newSample(t, "")
	for _, name := range []string{"backup", "backup-ordered-compressed"} {
		var stream bytes.Buffer
		require.NoError(t, f.Backup(ctx, &stream))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), stream.Bytes(), 0o644))
		f.options.Ordered, f.options.Compress = true, true
		f.reopen()
	}
}
