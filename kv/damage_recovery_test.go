package kv

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/checkpoint"
)

// flipOnDisk flips a bit of a record, whether or not the store is open.
func flipOnDisk(t *testing.T, dir string, record Placement, offset int64, bit int) {
	file, err := os.OpenFile(filepath.Join(dir, record.File), os.O_RDWR, 0)
	require.NoError(t, err)
	var one [1]byte
	_, readErr := file.ReadAt(one[:], record.Offset+offset)
	one[0] ^= 1 << bit
	_, writeErr := file.WriteAt(one[:], record.Offset+offset)
	require.NoError(t, errors.Join(readErr, writeErr, file.Close()))
}

func (f *fixture) locate(key []byte) Placement {
	p, err := f.Locate(key)
	require.NoError(f.t, err)
	return p
}

// kill leaves the folder as a killed process would, and the store closed.
func (f *fixture) kill() {
	files := folderFiles(f.t, f.dir)
	require.NoError(f.t, f.Close())
	writeFolder(f.t, f.dir, files)
}

// requireValues reads by key, since a scan stops at any damaged head.
func requireValues(t *testing.T, db *DB, keys int, want map[string]string, what string) {
	require.Zero(t, unreadable(t, db, keys, want, what), what)
	require.EqualValues(t, len(want), db.Len(), what)
}

// A record dies before or after a checkpoint, and its head is damaged before or after that.
// Compaction may run, and the process is killed. The checkpoint has seen the record, so the
// index knows that it is no key's newest version.
func TestDamageToADeadRecordKeepsNoStoreShut(t *testing.T) {
	const keys = 600
	seeds := uint64(40)
	if *soak {
		seeds = 2000
	}
	for seed := *modelSeed; seed < *modelSeed+seeds; seed++ {
		random, what := rand.New(rand.NewPCG(seed, 0)), fmt.Sprint("-model.seed=", seed)
		sometimes := func() bool { return random.IntN(2) == 0 }
		f := newFixture(t, Options{Sync: SyncNever, Ordered: sometimes()}, noBackground)
		f.damaged = true
		want := filled(0, keys, 0)
		write := func(i, version int) {
			if sometimes() {
				delete(want, string(key(i)))
				require.NoError(t, f.Delete(key(i)), what)
			} else {
				want[string(key(i))] = string(value(i, version))
				require.NoError(t, f.Put(key(i), value(i, version)), what)
			}
		}
		for range 4 { // the garbage that makes a round due
			f.fill(0, keys, 0)
		}
		for range 50 {
			write(random.IntN(keys), 1)
		}
		victim := random.IntN(keys)
		require.NoError(t, f.Put(key(victim), value(victim, 2)))
		record := f.locate(key(victim))
		steps := []func(){
			func() { write(victim, 3) },
			func() {
				flipOnDisk(t, f.dir, record, random.Int64N(record.Size-int64(len(value(victim, 2)))), random.IntN(8))
			},
			func() { require.NoError(t, compactByHand(f.store()), what) },
		}
		if sometimes() {
			steps[0]()
			steps = steps[1:]
		}
		for range 20 {
			write((victim+1+random.IntN(keys-1))%keys, 4)
		}
		f.reopen()
		if sometimes() {
			steps[0], steps[1] = steps[1], steps[0]
		}
		for _, step := range steps {
			if _, err := os.Stat(filepath.Join(f.dir, record.File)); err == nil {
				step()
			}
		}
		require.NoError(t, f.Sync())
		reader := f.reader()
		requireValues(t, reader, keys, want, what)
		require.NoError(t, reader.Close())
		f.kill()
		f.options.Ordered = f.options.Ordered || sometimes()
		f.open()
		requireValues(t, f.DB, keys, want, what)
		f.reopen()
		requireValues(t, f.DB, keys, want, what)
	}
}

// Under this function the two keys share a code, so the index cannot say whose a record is.
func TestDamagedRecordIsReplacedOnlyByItsOwnKey(t *testing.T) {
	own, other := []byte("ab"), []byte("ba")
	for offset, proven := range map[int64]bool{5: true, 9: false, 12: true} { // head check, length, key
		f := newFixture(t, Options{Hash: hashing.Sum}, noBackground)
		f.damaged = true
		require.NoError(t, f.Put(own, []byte("old")))
		f.reopen()
		flipOnDisk(t, f.dir, f.locate(own), offset, 0)
		require.ErrorIs(t, f.Put(other, nil), ErrCorrupt)
		if err := f.Put(own, []byte("new")); !proven {
			require.ErrorIs(t, err, ErrCorrupt)
			continue
		}
		f.kill()
		f.open()
		got, err := f.Get(own)
		require.NoError(t, err)
		require.Equal(t, "new", string(got))
		require.Equal(t, f.locate(own).Size, f.Stats().LiveBytes)
	}
}

// The checkpoint is of the middle of a round: it has seen the tombstone of a key, and not
// the copy of that key, which lies before it.
func TestDamagedTombstoneUncoversNoCopy(t *testing.T) {
	var duringSync func()
	f := newFixture(t, Options{Sync: SyncNever}, noBackground, func(env *engine.Env) { env.FS = slowSyncs{env.FS, &duringSync} })
	f.damaged = true
	f.fill(0, 10, 0)
	f.fill(0, 1, 0)
	var neighbour Placement
	var stored map[string][]byte
	duringSync = func() { // of the survivors
		duringSync = nil
		require.NoError(t, f.Put(key(20), nil))
		neighbour = f.locate(key(20))
		require.NoError(t, errors.Join(f.Delete(key(5)), f.Delete(key(20)), f.store().Checkpoints.Run(ctx, checkpoint.Journalled)))
		stored = folderFiles(t, f.dir)
		maps.DeleteFunc(stored, func(name string, _ []byte) bool { return !strings.HasPrefix(name, "index") })
	}
	require.NoError(t, f.store().CompactLog(ctx, nil))
	want, files := contents(t, f), folderFiles(t, f.dir)
	require.NoError(t, f.Close())
	maps.Copy(files, stored)

	writeFolder(t, f.dir, files)
	flipOnDisk(t, f.dir, neighbour, 15, 0)
	f.open()
	requireValues(t, f.DB, 21, want, "the record before the tombstone is damaged")
	require.NoError(t, f.Close())

	writeFolder(t, f.dir, files)
	flipOnDisk(t, f.dir, neighbour, neighbour.Size+15, 0)
	_, err := open(f.dir, nil, f.env)
	require.ErrorIs(t, err, ErrCorrupt)
}
