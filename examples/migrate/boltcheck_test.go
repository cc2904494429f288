package main

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

const testPageSize = 1024

// boltFile returns a file whose bucket "users" has a branch page for its root.
func boltFile(t *testing.T) (data []byte, root int) {
	path := filepath.Join(t.TempDir(), "bolt")
	old, err := bolt.Open(path, 0o600, &bolt.Options{PageSize: testPageSize})
	require.NoError(t, err)
	require.NoError(t, old.Update(func(tx *bolt.Tx) error {
		users, err := tx.CreateBucket([]byte("users"))
		for i := range 100 {
			err = errors.Join(err, users.Put(fmt.Appendf(nil, "key%03d", i), []byte("value")))
		}
		return err
	}))
	var size int64
	require.NoError(t, old.View(func(tx *bolt.Tx) error {
		root, size = int(tx.Bucket([]byte("users")).Root()), tx.Size()
		return nil
	}))
	require.NoError(t, old.Close())
	data, err = os.ReadFile(path)
	require.NoError(t, err)
	return data[:size], root
}

func written(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "bolt")
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

func TestAZeroedBoltPageIsRefusedUnlessItIsUnused(t *testing.T) {
	sound, _ := boltFile(t)
	want, err := migrated(t, fromWholeBolt(written(t, sound)))
	require.NoError(t, err)
	for at := 0; at < len(sound); at += testPageSize {
		data := slices.Clone(sound)
		clear(data[at:][:testPageSize])
		if got, err := migrated(t, fromWholeBolt(written(t, data))); err == nil {
			require.Equal(t, want, got, "page %d", at/testPageSize)
		} else {
			require.ErrorIs(t, err, errDamaged)
		}
	}
}

func TestADamagedBoltTreeIsRefused(t *testing.T) {
	sound, root := boltFile(t)
	const count, firstChild = 10, headerSize + 8
	branch := root * testPageSize
	leaf := int(native.Uint64(sound[branch+firstChild:])) * testPageSize
	for _, c := range []struct {
		message string
		damage  func(data []byte)
	}{
		{"reached twice", func(d []byte) { native.PutUint64(d[branch+firstChild:], uint64(root)) }},
		{"reached twice", func(d []byte) { native.PutUint64(d[bytes.Index(d, []byte("users"))+5:], native.Uint64(d[32:])) }},
		{"past the end", func(d []byte) { native.PutUint64(d[branch+firstChild:], 1<<30) }},
		{"out of place", func(d []byte) { native.PutUint16(d[branch+count:], 1) }},
		{"out of place", func(d []byte) { native.PutUint32(d[leaf+headerSize+12:], 1<<30) }},
		{"wrong header", func(d []byte) { native.PutUint16(d[leaf+count:], 0) }},
		{"out of order", func(d []byte) { d[bytes.Index(d, []byte("key003"))] = 'a' }},
	} {
		data := slices.Clone(sound)
		c.damage(data)
		path := written(t, data)
		for _, from := range []source{fromWholeBolt(path), fromBolt(path, "users")} {
			_, err := migrated(t, from)
			require.ErrorIs(t, err, errDamaged)
			require.ErrorContains(t, err, c.message)
		}
	}
	_, err := migrated(t, fromWholeBolt(written(t, sound[:len(sound)-2*testPageSize])))
	require.ErrorIs(t, err, errDamaged)
}

func TestASoundBoltFilePassesWhateverItsHistory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	old, err := bolt.Open(filepath.Join(t.TempDir(), "bolt"), 0o600, &bolt.Options{PageSize: testPageSize, NoSync: true})
	require.NoError(t, err)
	defer old.Close()
	for round := range 200 {
		require.NoError(t, old.Update(func(tx *bolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists([]byte{byte(random.IntN(2))})
			if random.IntN(2) == 0 {
				b, err = b.CreateBucketIfNotExists([]byte("nested"))
			}
			first, deleting := random.IntN(1000), random.IntN(2) == 0
			for i := range random.IntN(1 << random.IntN(11)) {
				if key := fmt.Appendf(nil, "%04d", (first+i)%1000); deleting {
					err = errors.Join(err, b.Delete(key))
				} else {
					err = errors.Join(err, b.Put(key, make([]byte, random.IntN(1<<random.IntN(13)))))
				}
			}
			return err
		}))
		require.NoError(t, old.View(checkBoltPages), "round %d", round)
	}
}
