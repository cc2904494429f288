package main

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"github.com/akrylysov/pogreb"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/scatterkv/scatter/kv"
)

func TestMigrate(t *testing.T) {
	dir, want := t.TempDir(), map[string][]byte{}
	for i := range 1500 {
		want[strconv.Itoa(i)] = bytes.Repeat([]byte{byte(i)}, 2*i)
	}
	pogrebPath, boltPath := filepath.Join(dir, "pogreb"), filepath.Join(dir, "bolt")
	p, err := pogreb.Open(pogrebPath, nil)
	require.NoError(t, err)
	b, err := bolt.Open(boltPath, 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, b.Update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucket([]byte("users"))
		for key, value := range want {
			err = errors.Join(err, bucket.Put([]byte(key), value), p.Put([]byte(key), value))
		}
		return err
	}))
	require.NoError(t, errors.Join(p.Close(), b.Close()))

	for _, from := range []source{fromPogreb(pogrebPath), fromBolt(boltPath, "users")} {
		path := filepath.Join(t.TempDir(), "new")
		keys, err := migrate(from, path)
		require.NoError(t, err)
		require.EqualValues(t, len(want), keys)
		db, err := kv.Open(path, nil)
		require.NoError(t, err)
		for key, value := range want {
			got, err := db.Get([]byte(key))
			require.NoError(t, err)
			require.Equal(t, value, got)
		}
		require.NoError(t, db.Close())
	}

	for _, from := range []source{fromPogreb(filepath.Join(dir, "typo")), fromBolt(boltPath, "typo")} {
		_, err := migrate(from, filepath.Join(dir, "new"))
		require.ErrorContains(t, err, "typo")
		require.NoDirExists(t, filepath.Join(dir, "new"))
	}
}

// migrated returns what the new store holds. After an error it requires that nothing is left.
func migrated(t *testing.T, from source) (map[string]string, error) {
	parent := t.TempDir()
	if _, err := migrate(from, filepath.Join(parent, "new")); err != nil {
		left, _ := os.ReadDir(parent)
		require.Empty(t, left)
		return nil, err
	}
	db, err := kv.Open(filepath.Join(parent, "new"), nil)
	require.NoError(t, err)
	got := map[string]string{}
	for e, err := range db.All() {
		require.NoError(t, err)
		got[string(e.Key)] = string(e.Value)
	}
	return got, db.Close()
}

func TestASourceThatFailsLeavesNoStore(t *testing.T) {
	for _, fail := range []func() error{
		func() error { return errDamaged },
		func() error { panic("a bad page") },
	} {
		_, err := migrated(t, func(put func(key, value []byte) error) error {
			require.NoError(t, put([]byte("key"), make([]byte, 2<<20)))
			return fail()
		})
		require.ErrorIs(t, err, errDamaged)
	}
}

func TestAFaultOnAMappedPageIsAnError(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a mapped file cannot be cut short")
	}
	data, _ := boltFile(t)
	path := written(t, data)
	_, err := migrated(t, func(put func(key, value []byte) error) error {
		return fromBolt(path, "users")(func(key, value []byte) error {
			return errors.Join(os.Truncate(path, 0), put(key, value))
		})
	})
	require.ErrorIs(t, err, errDamaged)
}

// What is there during the copy is what a kill would leave.
func TestTheStoreHasItsNameOnlyOnceItIsWhole(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	_, err := migrate(func(func(key, value []byte) error) error {
		require.NoDirExists(t, dir)
		_, err := migrate(nil, dir)
		require.ErrorContains(t, err, "delete "+dir+".partial")
		return nil
	}, dir+string(filepath.Separator))
	require.NoError(t, err)
	_, err = migrate(nil, dir)
	require.ErrorIs(t, err, fs.ErrExist)
	require.DirExists(t, dir)
}
