package bbolt

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

// These tests import neither this module nor bbolt: go mod tidy, in a program that has replaced
// the one by the other, resolves their imports too. Those that need bbolt are in compat.

var things = []byte("things")

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "db") }

func open(t testing.TB, path string, options *Options) *DB {
	db, err := Open(path, 0o600, options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

func numbered(i int) []byte { return fmt.Appendf(nil, "%08d", i) }

func valueOf(i int) []byte { return fmt.Appendf(nil, "value %08d %080d", i, 0) }

// filled returns a database whose bucket things has so many numbered keys.
func filled(t testing.TB, keys int) *DB {
	db := open(t, newPath(t), &Options{NoSync: true})
	update(t, db, func(tx *Tx) {
		b := create(t, &tx.root, "things")
		for i := range keys {
			require.NoError(t, b.Put(numbered(i), valueOf(i)))
		}
	})
	return db
}

func create(t testing.TB, parent *Bucket, name string) *Bucket {
	b, err := parent.CreateBucket([]byte(name))
	require.NoError(t, err)
	return b
}

func update(t testing.TB, db *DB, fn func(*Tx)) {
	require.NoError(t, db.Update(func(tx *Tx) error { fn(tx); return nil }))
}

func view(t testing.TB, db *DB, fn func(*Tx)) {
	require.NoError(t, db.View(func(tx *Tx) error { fn(tx); return nil }))
}

// exported returns the path of a bbolt file with the database's content.
func exported(t testing.TB, db *DB) string {
	path := newPath(t)
	view(t, db, func(tx *Tx) { require.NoError(t, tx.CopyFile(path, 0o600)) })
	return path
}

// withStore closes the database and gives its store to fn, as kvctl would have it.
func withStore(t testing.TB, db *DB, fn func(*kv.DB)) (path string) {
	path = db.Path()
	require.NoError(t, db.Close())
	store, err := kv.Open(path, nil)
	require.NoError(t, err)
	fn(store)
	require.NoError(t, store.Close())
	return path
}

func namesBeside(t testing.TB, path string) (names []string) {
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func readFile(t testing.TB, path string) []byte {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}
