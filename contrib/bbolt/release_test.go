package bbolt

import (
	"bytes"
	"cmp"
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Each of these is a database that a release wrote, and is never changed.
var releasedDatabases = []string{"testdata/release3"}

var writeDatabase = flag.String("database.write", "", "leave the sample database at this new path")

const sampleKeys = 100

var sampleLongKey = bytes.Repeat([]byte("k"), 2000)

func writeSample(t *testing.T, path string) {
	db := open(t, path, nil)
	update(t, db, func(tx *Tx) {
		b := create(t, &tx.root, "things")
		for i := range sampleKeys {
			require.NoError(t, b.Put(numbered(i), valueOf(i)))
		}
		require.NoError(t, b.SetSequence(7))
		require.NoError(t, create(t, b, "moved").Put(sampleLongKey, []byte{}))
		require.NoError(t, create(t, b, "deleted").Put(things, things))
	})
	update(t, db, func(tx *Tx) {
		b := tx.Bucket(things)
		require.NoError(t, b.MoveBucket([]byte("moved"), create(t, &tx.root, "outer")))
		require.NoError(t, b.DeleteBucket([]byte("deleted")))
	})
	require.NoError(t, db.Close())
}

func requireSample(t *testing.T, tx *Tx) {
	for err := range tx.Check() {
		require.NoError(t, err)
	}
	b, i := tx.Bucket(things), 0
	require.EqualValues(t, 7, b.Sequence())
	require.NoError(t, b.ForEach(func(key, value []byte) error {
		require.Equal(t, numbered(i), key)
		require.Equal(t, valueOf(i), value)
		i++
		return nil
	}))
	require.Equal(t, sampleKeys, i)
	require.Equal(t, []byte{}, tx.Bucket([]byte("outer")).Bucket([]byte("moved")).Get(sampleLongKey))
}

func TestDatabasesOfEveryReleaseOpen(t *testing.T) {
	fresh := cmp.Or(*writeDatabase, newPath(t))
	writeSample(t, fresh)
	for _, sample := range append(releasedDatabases, fresh) {
		t.Run(filepath.Base(sample), func(t *testing.T) {
			path := newPath(t)
			require.NoError(t, os.CopyFS(path, os.DirFS(sample)))
			db := open(t, path, nil)
			update(t, db, func(tx *Tx) {
				requireSample(t, tx)
				require.NoError(t, create(t, &tx.root, "new").Put(things, things), "it must get a number of its own")
			})
			view(t, db, func(tx *Tx) { requireSample(t, tx) })
		})
	}
}
