package kv

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

// These are for profiling. The comparison with other stores is in the bench module.

type benchKeys struct {
	keys  [][]byte
	state uint64
}

func newBenchKeys() *benchKeys {
	k := &benchKeys{keys: make([][]byte, 256)}
	for i := range k.keys {
		k.keys[i] = make([]byte, 16)
	}
	return k
}

// next returns a block of keys, drawn at random from [first, first+n).
func (k *benchKeys) next(first, n uint64) [][]byte {
	for _, key := range k.keys {
		k.state = k.state*6364136223846793005 + 1442695040888963407
		binary.LittleEndian.PutUint64(key, first+(k.state>>32)*n>>32)
	}
	return k.keys
}

func openForBenchmark(b *testing.B, keys uint64) *DB {
	return fillForBenchmark(b, keys, Options{Sync: SyncNever})
}

func fillForBenchmark(b *testing.B, keys uint64, options Options) *DB {
	db, err := Open(b.TempDir(), &options)
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, db.Close()) })
	k, v := make([]byte, 16), make([]byte, 100)
	for i := uint64(0); i < keys && err == nil; i++ {
		binary.LittleEndian.PutUint64(k, i)
		err = db.Put(k, v)
	}
	require.NoError(b, err)
	return db
}

// perBlock counts each key as one operation.
func perBlock(b *testing.B, first, n uint64, do func(keys [][]byte) error) {
	source := newBenchKeys()
	b.ResetTimer()
	for done := 0; done < b.N; done += len(source.keys) {
		if err := do(source.next(first, n)); err != nil {
			b.Fatal(err)
		}
	}
	b.StopTimer()
}

func BenchmarkRead(b *testing.B) {
	for _, n := range []uint64{1000, 2_000_000} {
		b.Run(fmt.Sprint("keys=", n), func(b *testing.B) {
			db, buffer := openForBenchmark(b, n), make([]byte, 0, 100)
			require.NoError(b, db.Compact(ctx))
			get := func(want error) func([][]byte) error {
				return func(keys [][]byte) error {
					for _, key := range keys {
						if _, err := db.AppendValue(buffer, key); err != want {
							return fmt.Errorf("got %v, not %v", err, want)
						}
					}
					return nil
				}
			}
			b.Run("Get", func(b *testing.B) { perBlock(b, 0, n, get(nil)) })
			b.Run("Absent", func(b *testing.B) { perBlock(b, n, n, get(ErrNotFound)) })
			b.Run("GetMany", func(b *testing.B) {
				perBlock(b, 0, n, func(keys [][]byte) error { return db.GetMany(keys, func(int, []byte) error { return nil }) })
			})
		})
	}
}

func BenchmarkWrite(b *testing.B) {
	v := make([]byte, 100)
	for _, n := range []uint64{1000, 1 << 31} {
		b.Run(fmt.Sprint("keys=", n, "/Put"), func(b *testing.B) {
			db := openForBenchmark(b, 0)
			perBlock(b, 0, n, func(keys [][]byte) (err error) {
				for i := 0; i < len(keys) && err == nil; i++ {
					err = db.Put(keys[i], v)
				}
				return err
			})
		})
		b.Run(fmt.Sprint("keys=", n, "/Apply"), func(b *testing.B) {
			db, batch := openForBenchmark(b, 0), new(Batch)
			perBlock(b, 0, n, func(keys [][]byte) error {
				batch.Reset()
				for _, key := range keys {
					batch.Put(key, v)
				}
				return db.Apply(batch)
			})
		})
	}
}

// BenchmarkRange counts each entry as one operation.
func BenchmarkRange(b *testing.B) {
	const keys = 2_000_000
	db := fillForBenchmark(b, keys, ordered)
	require.NoError(b, db.Compact(ctx))
	b.Run("GetMany", func(b *testing.B) {
		perBlock(b, 0, keys, func(keys [][]byte) error { return db.GetMany(keys, func(int, []byte) error { return nil }) })
	})
	for _, length := range []int{10, 100, 10_000} {
		b.Run(fmt.Sprint(length), func(b *testing.B) {
			b.ReportAllocs()
			for source, done := newBenchKeys(), 0; done < b.N; {
				for _, from := range source.next(0, keys) {
					end := min(done+length, b.N)
					for _, err := range db.Range(Span{From: from}) {
						if done++; err != nil {
							b.Fatal(err)
						} else if done >= end {
							break
						}
					}
				}
			}
		})
	}
}
