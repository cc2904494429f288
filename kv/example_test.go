package kv_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"strconv"
	"time"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/kv"
)

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func tempDir() string {
	dir, err := os.MkdirTemp("", "scatter")
	must(err)
	return dir
}

func inMemory() *kv.DB {
	db, err := kv.Open("", &kv.Options{InMemory: true})
	must(err)
	return db
}

func Example() {
	dir := tempDir()
	defer os.RemoveAll(dir)
	db, err := kv.Open(dir, nil)
	must(err)
	defer db.Close()

	must(db.Put([]byte("colour"), []byte("teal")))
	value, err := db.Get([]byte("colour"))
	must(err)
	_, err = db.Get([]byte("shape"))
	fmt.Println(string(value), errors.Is(err, kv.ErrNotFound))
	// Output: teal true
}

func ExampleOpen_inMemory() {
	cache, err := kv.Open("", &kv.Options{InMemory: true})
	must(err)
	defer cache.Close()

	must(cache.Put([]byte("page"), []byte("<html>")))
	fmt.Println(cache.Len())
	// Output: 1
}

func ExampleDB_Apply() {
	db := inMemory()
	defer db.Close()

	var batch kv.Batch
	batch.Put([]byte("order/7"), []byte("paid"))
	batch.Delete([]byte("basket/7"))
	must(db.Apply(&batch))
	fmt.Println(db.Len())
	// Output: 1
}

func ExampleDB_GetMany() {
	db := inMemory()
	defer db.Close()
	must(db.Put([]byte("b"), []byte("found")))

	keys := [][]byte{[]byte("a"), []byte("b")}
	must(db.GetMany(keys, func(i int, value []byte) error {
		fmt.Printf("%s: %s\n", keys[i], value)
		return nil
	}))
	// Output: b: found
}

func ExampleDB_PutWithTTL() {
	db := inMemory()
	defer db.Close()

	must(db.PutWithTTL([]byte("token"), []byte("valid"), 24*time.Hour))
	left, err := db.TTL([]byte("token"))
	must(err)
	fmt.Println(left.Round(time.Hour))
	// Output: 24h0m0s
}

func ExampleDB_CompareAndSwap() {
	db := inMemory()
	defer db.Close()
	job := []byte("job/1")

	fmt.Println(db.PutIfAbsent(job, []byte("queued")))
	fmt.Println(db.CompareAndSwap(job, []byte("queued"), []byte("taken")))
	fmt.Println(db.CompareAndSwap(job, []byte("queued"), []byte("taken")))
	// Output:
	// true <nil>
	// true <nil>
	// false <nil>
}

func ExampleDB_Update() {
	db := inMemory()
	defer db.Close()

	increment := func(tx *kv.Tx) error {
		text, err := tx.Get([]byte("visits"))
		if err != nil && !errors.Is(err, kv.ErrNotFound) {
			return err
		}
		visits, _ := strconv.Atoi(string(text))
		return tx.Put([]byte("visits"), []byte(strconv.Itoa(visits+1)))
	}
	must(db.Update(increment))
	must(db.Update(increment))
	visits, _ := db.Get([]byte("visits"))
	fmt.Println(string(visits))
	// Output: 2
}

func ExampleDB_Snapshot() {
	db := inMemory()
	defer db.Close()
	must(db.Put([]byte("state"), []byte("before")))

	snapshot, err := db.Snapshot()
	must(err)
	defer snapshot.Close()
	must(db.Put([]byte("state"), []byte("after")))
	for entry, err := range snapshot.All() {
		must(err)
		fmt.Printf("%s: %s\n", entry.Key, entry.Value)
	}
	// Output: state: before
}

func ExampleDB_Refresh() {
	dir := tempDir()
	defer os.RemoveAll(dir)
	writer, err := kv.Open(dir, nil)
	must(err)
	defer writer.Close()

	// This could as well be another process.
	reader, err := kv.Open(dir, &kv.Options{ReadOnly: true})
	must(err)
	defer reader.Close()
	must(writer.Put([]byte("news"), nil))
	fmt.Println(reader.Has([]byte("news")))
	must(reader.Refresh())
	fmt.Println(reader.Has([]byte("news")))
	// Output:
	// false <nil>
	// true <nil>
}

func ExampleDB_Backup() {
	db, dir := inMemory(), tempDir()
	defer db.Close()
	defer os.RemoveAll(dir)
	must(db.Put([]byte("colour"), []byte("teal")))

	var stream bytes.Buffer
	must(db.Backup(context.Background(), &stream))
	must(kv.Restore(context.Background(), dir, &stream))
	report, err := kv.Check(context.Background(), dir)
	fmt.Println(report.Keys, err)
	// Output: 1 <nil>
}

func ExampleDB_Compact() {
	db := inMemory()
	defer db.Close()
	must(db.Put([]byte("draft"), make([]byte, 1000)))
	must(db.Delete([]byte("draft")))

	// The background would get to it too, once there is enough to be worth it.
	fmt.Println(db.Stats().DeadBytes > 1000)
	must(db.Compact(context.Background()))
	fmt.Println(db.Stats().DeadBytes)
	// Output:
	// true
	// 0
}

func ExampleDB_Stats() {
	events := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	db, err := kv.Open("", &kv.Options{InMemory: true, Logger: events})
	must(err)
	defer db.Close()
	for i := range 1000 {
		must(db.Put([]byte(strconv.Itoa(i)), nil))
	}
	must(db.Rehash(context.Background(), hashing.Division))

	stats := db.Stats()
	fmt.Printf("%d keys in %d buckets by %s, load %.2f\n", stats.Keys, stats.Buckets, stats.Hash, stats.Load)
	// Output: 1000 keys in 7 buckets by division, load 0.56
}
