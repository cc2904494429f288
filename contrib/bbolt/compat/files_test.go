package compat

import (
	"bytes"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	real "go.etcd.io/bbolt"

	ours "github.com/scatterkv/scatter/contrib/bbolt"
)

func contentsOfDB(t *testing.T, db any) string {
	begun := invoke(db, "Begin", false)
	require.Nil(t, begun[1])
	defer invoke(begun[0], "Rollback")
	return contents(rootOf(begun[0]))
}

func TestAFileThatBboltHasOpenIsLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	db, err := real.Open(path, 0o600, nil)
	require.NoError(t, err)
	defer db.Close()
	for _, readOnly := range []bool{false, true} {
		_, err = ours.Open(path, 0o600, &ours.Options{Timeout: time.Millisecond, ReadOnly: readOnly})
		require.Equal(t, ours.ErrTimeout, err)
	}
	require.FileExists(t, path)
}

func TestUnusualFilesConvert(t *testing.T) {
	deleteMuch := func(tx *real.Tx) error { return tx.Bucket([]byte("b")).Delete([]byte("large")) }
	for name, c := range map[string]struct {
		options real.Options
		large   int
	}{
		"no freelist":               {real.Options{NoFreelistSync: true}, 1 << 20},
		"a freelist of over 65,535": {real.Options{PageSize: 256}, 256 * 70_000},
		"large pages":               {real.Options{PageSize: 1 << 17}, 1 << 20},
	} {
		path := filepath.Join(t.TempDir(), "db")
		c.options.NoSync = true
		db, err := real.Open(path, 0o600, &c.options)
		require.NoError(t, err)
		require.NoError(t, db.Update(func(tx *real.Tx) error {
			b, err := tx.CreateBucket([]byte("b"))
			require.NoError(t, err)
			for i := range 3000 {
				require.NoError(t, b.Put(fmt.Append(nil, i), fmt.Append(nil, i*i)))
			}
			return b.Put([]byte("large"), make([]byte, c.large))
		}))
		require.NoError(t, db.Update(deleteMuch))
		want := contentsOfDB(t, db)
		require.NoError(t, db.Close())

		converted, err := ours.Open(path, 0o600, nil)
		require.NoError(t, err, name)
		require.True(t, want == contentsOfDB(t, converted), name)
		require.NoError(t, converted.Close())
	}
}

// bbolt asserts things of a tree's shape only when it changes one. The sizes give every remainder
// of children in the last branch.
func TestBboltCanEmptyAnExportedTree(t *testing.T) {
	dir := t.TempDir()
	db, err := ours.Open(filepath.Join(dir, "db"), 0o600, &ours.Options{NoSync: true})
	require.NoError(t, err)
	defer db.Close()
	key := func(i int) []byte { return fmt.Appendf(bytes.Repeat([]byte{'k'}, 900), "%03d", i) }
	for size := 1; size <= 45; size++ {
		require.NoError(t, db.Update(func(tx *ours.Tx) error {
			b, err := tx.CreateBucketIfNotExists([]byte("b"))
			require.NoError(t, err)
			return b.Put(key(size), make([]byte, 2000))
		}))
		path := filepath.Join(dir, fmt.Sprint(size))
		require.NoError(t, db.View(func(tx *ours.Tx) error { return tx.CopyFile(path, 0o600) }))
		requireSound(t, path)

		theirs, err := real.Open(path, 0o600, &real.Options{NoSync: true, NoGrowSync: true})
		require.NoError(t, err)
		theirs.StrictMode = true
		for i := size; i > 0; i-- {
			require.NoError(t, theirs.Update(func(tx *real.Tx) error {
				b := tx.Bucket([]byte("b"))
				require.Len(t, b.Get(key(i)), 2000)
				return b.Delete(key(i))
			}))
		}
		require.NoError(t, theirs.Close())
	}
}

// When bbolt deletes a bucket that the transaction has changed, it can miss nested ones. Their
// pages are then neither free nor in use, and the file works as well as ever.
func TestAFileWithLeakedPagesConverts(t *testing.T) {
	path, name := filepath.Join(t.TempDir(), "db"), []byte("b")
	db, err := real.Open(path, 0o600, &real.Options{NoSync: true})
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *real.Tx) error {
		b, err := tx.CreateBucket(name)
		for i := range 4 {
			nested, err := b.CreateBucket(fmt.Append(nil, i))
			require.NoError(t, err)
			require.NoError(t, nested.Put(name, make([]byte, 10_000)))
		}
		return err
	}))
	require.NoError(t, db.Update(func(tx *real.Tx) error {
		require.NoError(t, tx.Bucket(name).Put(name, name))
		return tx.DeleteBucket(name)
	}))
	var complaint error
	require.NoError(t, db.View(func(tx *real.Tx) error {
		for complaint = range tx.Check() {
		}
		return nil
	}))
	require.ErrorContains(t, complaint, "unreachable unfreed")
	require.NoError(t, db.Close())

	converted, err := ours.Open(path, 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, converted.Close())
}
