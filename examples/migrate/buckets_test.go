package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/scatterkv/scatter/kv"
)

func migrateWhole(t *testing.T, fill func(*bolt.Tx) error) (*kv.DB, error) {
	old, dir := filepath.Join(t.TempDir(), "bolt"), filepath.Join(t.TempDir(), "new")
	b, err := bolt.Open(old, 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, errors.Join(b.Update(fill), b.Close()))
	_, err = migrate(fromWholeBolt(old), dir)
	require.NoError(t, err)
	orderErr := addOrder(dir)
	db, err := kv.Open(dir, nil)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db, orderErr
}

// The names and keys would collide if they were only joined, with a separator or without.
func TestAWholeFileKeepsItsBucketsApart(t *testing.T) {
	paths := [][]string{{"a"}, {"a", "b"}, {"a", "b", "c"}, {"ab"}, {"a/b"}, {"a\x01\x01b"}, {"a\x00"}, {"a", "\x00"}}
	keys := []string{"\x00k", "\x01\x01b", "\x01\x01b\x00k", "b/k", "bk", "k"} // in order
	db, err := migrateWhole(t, func(tx *bolt.Tx) error {
		_, err := tx.CreateBucket([]byte("empty"))
		for i, path := range paths {
			b, _ := tx.CreateBucketIfNotExists([]byte(path[0]))
			for _, name := range path[1:] {
				b, _ = b.CreateBucketIfNotExists([]byte(name))
			}
			for _, key := range keys {
				err = errors.Join(err, b.Put([]byte(key), fmt.Append(nil, i)), b.SetSequence(uint64(i)))
			}
		}
		return err
	})
	require.NoError(t, err)
	require.EqualValues(t, 1+len(paths)*(1+len(keys)), db.Len())
	for i, path := range paths {
		var bucket []byte
		for _, name := range path {
			bucket = bucketPrefix(bucket, name)
		}
		var found []string
		for e, err := range db.Range(kv.Prefix(keyIn(bucket, nil))) {
			require.NoError(t, err)
			require.Equal(t, fmt.Sprint(i), string(e.Value))
			found = append(found, string(e.Key[len(bucket)+1:]))
		}
		require.Equal(t, keys, found)
		sequence, err := db.Get(bucket)
		require.NoError(t, err)
		require.EqualValues(t, i, binary.BigEndian.Uint64(sequence))
	}
}

func TestTheLongestKeyOfBoltIsKeptInOrder(t *testing.T) {
	long := make([]byte, bolt.MaxKeySize)
	db, err := migrateWhole(t, func(tx *bolt.Tx) error {
		b, _ := tx.CreateBucket([]byte("b"))
		return b.Put(long, nil)
	})
	require.NoError(t, err)
	require.True(t, db.Stats().Ordered)
	_, err = db.Get(keyIn(bucketPrefix(nil, "b"), long))
	require.NoError(t, err)
}
