package bbolt

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

const thingsID = rootBucket + 1

// withDamage reopens a database after changing the last byte of a key's record.
func withDamage(t *testing.T, db *DB, key []byte) *DB {
	var place kv.Placement
	path := withStore(t, db, func(store *kv.DB) {
		var err error
		place, err = store.Locate(key)
		require.NoError(t, err)
	})
	segment := filepath.Join(path, place.File)
	content := readFile(t, segment)
	content[place.Offset+place.Size-1] ^= 1
	require.NoError(t, os.WriteFile(segment, content, 0o600))
	return open(t, path, nil)
}

func TestDamageFailsTheTransaction(t *testing.T) {
	db := withDamage(t, filled(t, 10), thingsID.key(numbered(5)))
	for name, read := range map[string]func(*Bucket){
		"Get": func(b *Bucket) { require.Nil(t, b.Get(numbered(5))) },
		"Next": func(b *Bucket) {
			c := b.Cursor()
			before, _ := c.Seek(numbered(4))
			require.Equal(t, numbered(4), before)
			key, _ := c.Next()
			require.Nil(t, key)
		},
		"ForEach": func(b *Bucket) { require.ErrorIs(t, b.ForEach(func(_, _ []byte) error { return nil }), kv.ErrCorrupt) },
		"Check":   func(b *Bucket) { require.ErrorIs(t, <-b.Tx().Check(), kv.ErrCorrupt) },
		"Size":    func(b *Bucket) { require.Zero(t, b.Tx().Size()) },
		"WriteTo": func(b *Bucket) { require.ErrorIs(t, b.Tx().Copy(io.Discard), kv.ErrCorrupt) },
	} {
		careless := func(tx *Tx) error {
			b := tx.Bucket(things)
			_ = b.Delete(numbered(0))
			read(b)
			return nil
		}
		require.ErrorIs(t, db.View(careless), kv.ErrCorrupt, name)
		require.ErrorIs(t, db.Update(careless), kv.ErrCorrupt, name)
		require.ErrorIs(t, db.Batch(careless), kv.ErrCorrupt, name)
		for writable, end := range map[bool]func(*Tx) error{true: (*Tx).Commit, false: (*Tx).Rollback} {
			tx, err := db.Begin(writable)
			require.NoError(t, err)
			require.NoError(t, careless(tx))
			require.ErrorIs(t, end(tx), kv.ErrCorrupt, name)
		}
		view(t, db, func(tx *Tx) { require.Equal(t, valueOf(0), tx.Bucket(things).Get(numbered(0))) })
	}
	update(t, db, func(tx *Tx) { require.NoError(t, tx.Bucket(things).Put(numbered(5), valueOf(5))) })
	requireThings(t, db, 10)
}

func TestADamagedBucketIsNotAbsent(t *testing.T) {
	db := withDamage(t, filled(t, 1), rootBucket.key(things))
	require.ErrorIs(t, db.Update(func(tx *Tx) error {
		require.ErrorIs(t, tx.Bucket(things).Put(numbered(0), nil), kv.ErrCorrupt)
		_, err := tx.CreateBucketIfNotExists(things)
		require.ErrorIs(t, err, kv.ErrCorrupt)
		return nil
	}), kv.ErrCorrupt)
}

func TestCheckFindsForeignWrites(t *testing.T) {
	bucket := func(id bucketID) []byte { return entry{bucket: id}.append(nil) }
	for fault, write := range map[string]struct{ key, value []byte }{
		"neither a value nor a bucket":  {thingsID.key([]byte("k")), []byte("untagged")},
		"that is not its parent":        {thingsID.key([]byte("k")), bucket(thingsID)},
		"bucket 9 has no sound record":  {thingsID.key([]byte("k")), bucket(9)},
		"has two names":                 {rootBucket.key([]byte("alias")), bucket(thingsID)},
		"holds 0 buckets, but counts 1": {thingsID.recordKey(), bucketRecord{parent: rootBucket, nested: 1}.encode()},
		"has not been given out":        {headerKey, newHeader.encode()},
		"key 6b is in no bucket":        {[]byte("k"), nil},
	} {
		db := open(t, withStore(t, filled(t, 1), func(store *kv.DB) { require.NoError(t, store.Put(write.key, write.value)) }), nil)
		err := db.View(func(tx *Tx) error { return <-tx.Check() })
		require.ErrorIs(t, err, kv.ErrCorrupt)
		require.ErrorContains(t, err, fault)
		db.StrictMode = true
		require.ErrorContains(t, db.Update(func(*Tx) error { return nil }), fault)
	}
}
