package kv

import (
	"bytes"
	"errors"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// longValueReaders are the ways to read the only key of a store.
var longValueReaders = map[string]func(db *DB) ([]byte, error){
	"Get": func(db *DB) ([]byte, error) { return db.Get(key(0)) },
	"GetMany": func(db *DB) (got []byte, err error) {
		err = db.GetMany([][]byte{key(0)}, func(_ int, value []byte) error {
			got = bytes.Clone(value)
			return nil
		})
		return got, err
	},
	"All":   func(db *DB) ([]byte, error) { return firstValueOf(db.All()) },
	"Range": func(db *DB) ([]byte, error) { return firstValueOf(db.Range(Span{})) },
	"Cursor": func(db *DB) ([]byte, error) {
		c, err := db.Cursor(Span{})
		if err != nil {
			return nil, err
		}
		c.First()
		return bytes.Clone(c.Value()), errors.Join(c.Err(), c.Close())
	},
}

func firstValueOf(entries iter.Seq2[Entry, error]) ([]byte, error) {
	for e, err := range entries {
		return bytes.Clone(e.Value), err
	}
	return nil, ErrNotFound
}

// putLongValue gives the only key a value, and reads it back in every way.
func (f *fixture) putLongValue(size int) {
	want := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	require.NoError(f.t, f.Put(key(0), want))
	for name, read := range longValueReaders {
		got, err := read(f.DB)
		require.NoError(f.t, err, name)
		require.True(f.t, bytes.Equal(want, got), "%s of %d bytes", name, size)
	}
	got, err := f.AppendValue([]byte("kept"), key(0))
	require.NoError(f.t, err)
	require.True(f.t, bytes.Equal(append([]byte("kept"), want...), got), "AppendValue of %d bytes", size)
}

func (f *fixture) requireLongValueRefused(size int) {
	for name, read := range longValueReaders {
		got, err := read(f.DB)
		require.ErrorIs(f.t, err, ErrCorrupt, name)
		require.Zero(f.t, len(got), name)
	}
	buffer := append(make([]byte, 0, 2*size), "kept"...)
	got, err := f.AppendValue(buffer, key(0))
	require.ErrorIs(f.t, err, ErrCorrupt)
	require.Equal(f.t, "kept", string(got))
	spare := buffer[len(buffer):cap(buffer)]
	require.Equal(f.t, len(spare), bytes.Count(spare, []byte{0}), "unverified bytes were left in the buffer")
}

func TestLongValueIsVerifiedAsItIsCopied(t *testing.T) {
	f := newFixture(t, Options{Ordered: true}, realSizes, noBackground)
	for _, size := range []int{32<<10 - 100, 32 << 10, 1<<20 + 77} {
		f.putLongValue(size)
		record := f.locate(key(0))
		const inValue = 50 // past the head and the key
		for _, offset := range []int64{0, inValue, int64(size) / 2, int64(size) + inValue/2} {
			flipOnDisk(t, f.dir, record, offset, 3)
			f.requireLongValueRefused(size)
			flipOnDisk(t, f.dir, record, offset, 3)
		}
	}
}

func TestFaultWhileALongValueIsCopiedIsAnError(t *testing.T) {
	if runtime.GOOS == "windows" || strings.Contains(os.Getenv("SCATTER_TEST_EXEC"), "qemu") {
		t.Skip("see TestFileCutUnderItsMapping")
	}
	const size = 1 << 20
	f := newFixture(t, Options{Ordered: true}, realSizes, noBackground)
	f.putLongValue(size)
	record := f.locate(key(0))
	f.damaged = true
	require.NoError(t, os.Truncate(filepath.Join(f.dir, record.File), record.Offset+size/2))
	f.requireLongValueRefused(size)
	_, err := f.Get(key(0))
	require.ErrorContains(t, err, record.File)
	require.ErrorContains(t, err, "a mapped page cannot be reached")
}
