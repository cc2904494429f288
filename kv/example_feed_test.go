package kv_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/scatterkv/scatter/kv"
)

func ExampleDB_Watch() {
	db, err := kv.Open("", &kv.Options{InMemory: true})
	must(err)
	defer db.Close()
	ctx, version := context.Background(), db.Version()
	go db.Put([]byte("job/1"), []byte("sweep"))

	for change, err := range db.Watch(ctx, version, kv.Prefix([]byte("job/"))) {
		must(err)
		fmt.Println(string(change.Key), string(change.Value), change.Deleted)
		version = change.Version
		// A service would save the version, and go on.
		if version == db.Version() {
			break
		}
	}
	// Output: job/1 sweep false
}

// A consumer of keys that seldom change can still keep its version fresh.
func ExampleDB_Changes() {
	db, err := kv.Open("", &kv.Options{InMemory: true, KeepChanges: time.Hour})
	must(err)
	defer db.Close()
	version := db.Version()
	must(db.Put([]byte("config/colour"), []byte("teal")))
	must(db.Put([]byte("visits"), []byte("1")))

	present := db.Version()
	for change, err := range db.Changes(version, kv.Prefix([]byte("config/"))) {
		must(err)
		fmt.Println(string(change.Key))
	}
	version = present

	fmt.Println(version == db.Version())
	// Output:
	// config/colour
	// true
}

func ExampleSnapshot_BackupSince() {
	db, err := kv.Open("", &kv.Options{InMemory: true, KeepChanges: 48 * time.Hour})
	must(err)
	defer db.Close()
	dir, err := os.MkdirTemp("", "restored")
	must(err)
	defer os.RemoveAll(dir)
	ctx, full, increment := context.Background(), new(bytes.Buffer), new(bytes.Buffer)

	monday, err := db.Snapshot()
	must(err)
	must(monday.Backup(ctx, full))
	version := monday.Version()
	must(monday.Close())
	must(db.Put([]byte("colour"), []byte("teal")))

	tuesday, err := db.Snapshot()
	must(err)
	defer tuesday.Close()
	must(tuesday.BackupSince(ctx, increment, version))
	must(kv.Restore(ctx, dir, io.MultiReader(full, increment)))

	restored, err := kv.Open(dir, nil)
	must(err)
	defer restored.Close()
	fmt.Println(restored.Len())
	// Output: 1
}
