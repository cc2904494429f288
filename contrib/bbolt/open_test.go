package bbolt

import (
	"bytes"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/scatterkv/scatter/kv"
)

func TestOpenTakesAnEmptyFile(t *testing.T) {
	path := newPath(t)
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	db := open(t, path, nil)
	require.Equal(t, path, db.Path())
	require.DirExists(t, path)
	require.Equal(t, []string{"db"}, namesBeside(t, path))
}

func TestOpenWaitsForTheLock(t *testing.T) {
	db := filled(t, 1)
	path, brief := db.Path(), time.Millisecond
	_, err := Open(path, 0o600, &Options{Timeout: brief})
	require.Equal(t, ErrTimeout, err)
	if runtime.GOOS != "windows" {
		_, err = Open(path, 0o600, &Options{Timeout: brief, ReadOnly: true})
		require.Equal(t, ErrTimeout, err)
	}
	time.AfterFunc(30*time.Millisecond, func() { db.Close() })
	require.NoError(t, open(t, path, nil).Close())

	open(t, path, &Options{ReadOnly: true})
	reader := open(t, path, &Options{ReadOnly: true})
	require.Equal(t, ErrDatabaseReadOnly, reader.Update(func(*Tx) error { return nil }))
	if runtime.GOOS != "windows" {
		_, err = Open(path, 0o600, &Options{Timeout: brief})
		require.Equal(t, ErrTimeout, err)
	}
}

func TestOpenRefusesWhatIsNotADatabase(t *testing.T) {
	_, err := Open(filepath.Join(newPath(t), "missing", "db"), 0o600, nil)
	require.ErrorIs(t, err, fs.ErrNotExist)
	_, err = Open("", 0o600, nil)
	require.ErrorIs(t, err, fs.ErrNotExist)

	path := newPath(t)
	require.NoError(t, os.WriteFile(path, []byte("some text"), 0o600))
	_, err = Open(path, 0o600, nil)
	require.ErrorIs(t, err, ErrInvalid)
	require.Equal(t, []string{"db"}, namesBeside(t, path))

	path = newPath(t)
	store, err := kv.Open(path, nil)
	require.NoError(t, err)
	require.NoError(t, store.Put([]byte("colour"), []byte("teal")))
	require.NoError(t, store.Close())
	_, err = Open(path, 0o600, nil)
	require.ErrorIs(t, err, ErrInvalid)
	store, err = kv.Open(path, nil)
	require.NoError(t, err)
	defer store.Close()
	require.False(t, store.Stats().Ordered)
	require.EqualValues(t, 1, store.Len())
}

func TestOpenRefusesALaterLayout(t *testing.T) {
	path := withStore(t, filled(t, 1), func(store *kv.DB) {
		require.NoError(t, store.Put(headerKey, []byte("bbolt\x02")))
	})
	_, err := Open(path, 0o600, nil)
	require.ErrorIs(t, err, ErrVersionMismatch)
}

func TestOpenRestoresDroppedOrder(t *testing.T) {
	path := withStore(t, filled(t, 3), func(*kv.DB) {})
	store, err := kv.Open(path, &kv.Options{DropOrder: true})
	require.NoError(t, err)
	require.NoError(t, store.Close())
	requireThings(t, open(t, path, nil), 3)
}

func requireThings(t *testing.T, db *DB, keys int) {
	view(t, db, func(tx *Tx) {
		require.NoError(t, <-tx.Check())
		count := 0
		require.NoError(t, tx.Bucket(things).ForEach(func(key, value []byte) error {
			if !bytes.Equal(key, numbered(count)) || !bytes.Equal(value, valueOf(count)) {
				t.Fatalf("entry %d is %q: %q", count, key, value)
			}
			count++
			return nil
		}))
		require.Equal(t, keys, count)
	})
}

func TestConversion(t *testing.T) {
	const keys = 15_000 // more than one transaction's worth
	path := exported(t, filled(t, keys))
	original := readFile(t, path)

	reader := open(t, path, &Options{ReadOnly: true})
	requireThings(t, reader, keys)
	require.NoError(t, reader.Close())
	require.Equal(t, []string{"db"}, namesBeside(t, path))

	var messages strings.Builder
	db := open(t, path, &Options{Logger: &DefaultLogger{Logger: log.New(&messages, "", 0)}})
	requireThings(t, db, keys)
	require.Equal(t, []string{"db", "db.bbolt"}, namesBeside(t, path))
	require.True(t, bytes.Equal(original, readFile(t, path+".bbolt")))
	require.True(t, bytes.Equal(original, readFile(t, exported(t, db))))
	require.NoError(t, db.Close())
	require.Regexp(t, `INFO: .*converted.*db\.bbolt`, messages.String())
}

func TestADamagedFileLeavesNothing(t *testing.T) {
	path := exported(t, filled(t, 15_000))
	file := readFile(t, path)
	clear(file[400*4096:][:4096])
	require.NoError(t, os.WriteFile(path, file, 0o600))
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	for _, readOnly := range []bool{false, true} {
		_, err := Open(path, 0o600, &Options{ReadOnly: readOnly})
		require.ErrorIs(t, err, ErrInvalid)
		require.ErrorContains(t, err, "page 400 ")
		require.Equal(t, []string{"db"}, namesBeside(t, path))
		require.Empty(t, namesBeside(t, filepath.Join(temporary, "any")))
		require.True(t, bytes.Equal(file, readFile(t, path)))
	}
}
