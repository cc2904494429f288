package main

import (
	"bytes"
	"errors"
	"path/filepath"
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
