package kv_test

import (
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/kv"
)

func ExampleCursor() {
	db, err := kv.Open("", &kv.Options{InMemory: true, Ordered: true})
	must(err)
	defer db.Close()
	must(db.Put([]byte("price/2030-01-01"), []byte("10")))
	must(db.Put([]byte("price/2030-03-01"), []byte("12")))

	// The price in force when February began.
	c, err := db.Cursor(kv.Prefix([]byte("price/")))
	must(err)
	defer c.Close()
	c.Seek([]byte("price/2030-02-01"))
	if c.Prev() {
		fmt.Println(string(c.Key()), string(c.Value()))
	}
	must(c.Err())
	// Output: price/2030-01-01 10
}

func rename(db *kv.DB, from, to []byte) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer tx.Rollback()
	value, err := tx.Get(from)
	if err != nil {
		return err
	}
	if err := errors.Join(tx.Delete(from), tx.Put(to, value)); err != nil {
		return err
	}
	return tx.Commit() // kv.ErrConflict if someone has changed from meanwhile
}

func ExampleDB_Begin() {
	db, err := kv.Open("", &kv.Options{InMemory: true})
	must(err)
	defer db.Close()
	must(db.Put([]byte("draft"), []byte("text")))
	must(rename(db, []byte("draft"), []byte("final")))
	value, err := db.Get([]byte("final"))
	fmt.Println(string(value), err)
	// Output: text <nil>
}
