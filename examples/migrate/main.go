// Migrate copies a pogreb store, a bbolt file or one of its buckets into a new Scatter store.
//
//	go run . pogreb OLD NEW
//	go run . bbolt OLD NEW [BUCKET]
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/akrylysov/pogreb"
	bolt "go.etcd.io/bbolt"

	"github.com/scatterkv/scatter/kv"
)

// A source calls put for each of its keys.
type source func(put func(key, value []byte) error) error

func main() {
	log.SetFlags(0)
	var from source
	ordered := false
	switch args := os.Args[1:]; {
	case len(args) == 3 && args[0] == "pogreb":
		from = fromPogreb(args[1])
	case len(args) == 3 && args[0] == "bbolt":
		from, ordered = fromWholeBolt(args[1]), true
	case len(args) == 4 && args[0] == "bbolt":
		from = fromBolt(args[1], args[3])
	default:
		log.Fatal("usage: migrate pogreb OLD NEW, or migrate bbolt OLD NEW [BUCKET]")
	}
	keys, err := migrate(from, os.Args[3])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Keys copied to %s: %d\n", os.Args[3], keys)
	if ordered {
		if err := addOrder(os.Args[3]); err != nil {
			log.Fatalf("The new store is whole, but its keys have no order: %v", err)
		}
	}
}

func addOrder(dir string) error {
	db, err := kv.Open(dir, &kv.Options{Ordered: true})
	if err != nil {
		return err
	}
	return db.Close()
}

// migrate leaves no new store behind if it fails.
func migrate(from source, dir string) (keys int64, err error) {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return 0, err
	}
	db, err := kv.Open(dir, &kv.Options{Sync: kv.SyncNever}) // Close syncs
	if err == nil {
		err = errors.Join(copyAll(from, db), db.Close())
	}
	if err != nil {
		return 0, errors.Join(err, os.RemoveAll(dir))
	}
	return db.Len(), nil
}

func copyAll(from source, db *kv.DB) error {
	var batch kv.Batch
	err := from(func(key, value []byte) error {
		if batch.Put(key, value); batch.Size() < 1<<20 {
			return nil
		}
		defer batch.Reset()
		return db.Apply(&batch)
	})
	if err != nil {
		return err
	}
	return db.Apply(&batch)
}

func viewBolt(path string, use func(*bolt.Tx) error) error {
	old, err := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return err
	}
	defer old.Close()
	return old.View(use)
}

func fromBolt(path, bucket string) source {
	return func(put func(key, value []byte) error) error {
		return viewBolt(path, func(tx *bolt.Tx) error {
			b := tx.Bucket([]byte(bucket))
			if b == nil {
				return fmt.Errorf("%s has no bucket %q", path, bucket)
			}
			return b.ForEach(func(key, value []byte) error {
				if value == nil && b.Bucket(key) != nil {
					return fmt.Errorf("%q is a nested bucket: leave out BUCKET to copy the whole file", key)
				}
				return put(key, value)
			})
		})
	}
}

func fromPogreb(path string) source {
	return func(put func(key, value []byte) error) error {
		// Open would make an empty store where there is none.
		if _, err := os.Stat(filepath.Join(path, "main.pix")); err != nil {
			return fmt.Errorf("%s is not a pogreb store: %w", path, err)
		}
		old, err := pogreb.Open(path, nil)
		if err != nil {
			return err
		}
		defer old.Close()
		for items := old.Items(); err == nil; {
			var key, value []byte
			if key, value, err = items.Next(); errors.Is(err, pogreb.ErrIterationDone) {
				return nil
			} else if err == nil {
				err = put(key, value)
			}
		}
		return err
	}
}
