package bbolt

import (
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkCalls is for profiles. bench's subcommand boltapi compares the same calls with bbolt.
func BenchmarkCalls(b *testing.B) {
	const keys, keysPerUpdate, writers = 1_000_000, 1000, 32
	key, value := make([]byte, 16), make([]byte, 100)
	scattered := func(i int) []byte {
		binary.BigEndian.PutUint64(key, uint64(i)*0x9E3779B97F4A7C15)
		return key
	}
	db, loaded := filled(b, 0), 0
	load := func(tx *Tx) (err error) {
		bucket := tx.Bucket(things)
		for end := loaded + keysPerUpdate; loaded < end && err == nil; loaded++ {
			err = bucket.Put(scattered(loaded), value)
		}
		return err
	}
	for loaded < keys {
		require.NoError(b, db.Update(load))
	}
	db.NoSync = false
	repeat := func(name string, begin func(func(*Tx) error) error, fn func(*Tx) error) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := begin(fn); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	repeat("Get", db.View, func(tx *Tx) error {
		tx.Bucket(things).Get(scattered(rand.IntN(keys)))
		return nil
	})
	repeat("Seek10", db.View, func(tx *Tx) error {
		c := tx.Bucket(things).Cursor()
		c.Seek(scattered(rand.IntN(keys)))
		for range 9 {
			c.Next()
		}
		return nil
	})
	add := func(tx *Tx) error {
		bucket := tx.Bucket(things)
		sequence, err := bucket.NextSequence()
		if err != nil {
			return err
		}
		return bucket.Put(binary.BigEndian.AppendUint64(make([]byte, 8, 16), sequence), value)
	}
	repeat("Update", db.Update, add)
	b.Run("Batch", func(b *testing.B) {
		b.SetParallelism(max(1, writers/runtime.GOMAXPROCS(0)))
		before := db.Stats()
		b.RunParallel(func(pb *testing.PB) {
			for pb.Next() {
				if err := db.Batch(add); err != nil {
					b.Error(err)
				}
			}
		})
		after := db.Stats()
		commits := after.Sub(&before).TxStats
		b.ReportMetric(float64(b.N)/float64(commits.Write), "calls/commit")
		b.ReportMetric(float64(commits.WriteTime)/float64(commits.Write), "ns/commit")
	})
	repeat("Load1000", db.Update, load)
}
