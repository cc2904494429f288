package kv

import (
	"encoding/binary"
	"errors"
	"fmt"
	"testing"
)

// The calls that a layer over the API makes for each of its own transactions.
func BenchmarkShortLived(b *testing.B) {
	const keys = 100_000
	db := fillForBenchmark(b, keys, ordered)
	each := func(name string, do func(key []byte) error) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			perBlock(b, 0, keys, func(block [][]byte) (err error) {
				for i := 0; i < len(block) && err == nil; i++ {
					err = do(block[i])
				}
				return err
			})
		})
	}
	buffer := make([]byte, 100)
	each("snapshot", func(key []byte) error {
		s, err := db.Snapshot()
		if err != nil {
			return err
		}
		defer s.Close()
		_, err = s.AppendValue(buffer[:0], key)
		return err
	})
	each("cursor", func(key []byte) error { return seekAndStep(db, key, 10) })
	each("update", func(key []byte) error {
		return db.Update(func(tx *Tx) error {
			value, err := tx.AppendValue(buffer[:0], key)
			return errors.Join(err, tx.Put(key, value))
		})
	})
	var tx *Tx
	puts := 0
	each("put-get-seek", func(key []byte) (err error) {
		if tx == nil {
			if tx, err = db.Begin(); err != nil {
				return err
			}
		}
		err = tx.Put(key, buffer)
		_, getErr := tx.AppendValue(buffer[:0], key)
		err = errors.Join(err, getErr, seekAndStep(tx, key, 2))
		puts++
		if puts%1000 == 0 {
			err, tx = errors.Join(err, tx.Commit()), nil
		}
		return err
	})
}

func seekAndStep(r Reader, key []byte, steps int) error {
	c, err := r.Cursor(Span{})
	if err != nil {
		return err
	}
	defer c.Close()
	for ok := c.Seek(key); ok && c.Value() != nil && steps > 0; ok = c.Next() {
		steps--
	}
	return c.Err()
}

// Each goroutine reads and writes two of its own keys in a transaction.
func BenchmarkUpdate(b *testing.B) {
	const keys = 16_000
	for _, goroutines := range []int{1, 16} {
		b.Run(fmt.Sprint("goroutines=", goroutines), func(b *testing.B) {
			db, share := openForBenchmark(b, keys), keys/goroutines
			b.ReportAllocs()
			b.ResetTimer()
			inParallel(b, goroutines, func(worker int) (err error) {
				key := make([]byte, 16)
				for i := 0; i < b.N/goroutines && err == nil; i++ {
					err = db.Update(func(tx *Tx) (err error) {
						for n := 2 * i; n < 2*i+2 && err == nil; n++ {
							binary.LittleEndian.PutUint64(key, uint64(worker*share+n%share))
							var value []byte
							if value, err = tx.Get(key); err == nil {
								err = tx.Put(key, value)
							}
						}
						return err
					})
				}
				return err
			})
			b.StopTimer()
		})
	}
}
