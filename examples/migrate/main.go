// Migrate copies a pogreb store, a bbolt file or one of its buckets into a new Scatter store.
//
//	go run . pogreb OLD NEW
//	go run . bbolt OLD NEW [BUCKET]
package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"

	"github.com/scatterkv/scatter/kv"
)

// A source calls put for each of its keys.
type source func(put func(key, value []byte) error) error

var errDamaged = errors.New("the old store is damaged")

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

// migrate builds the store beside dir, and gives it that name only once it is whole. So not
// even a kill leaves a part of the data where the new program would open it.
func migrate(from source, dir string) (keys int64, err error) {
	if _, err := os.Lstat(dir); err == nil {
		return 0, fmt.Errorf("%s: %w", dir, fs.ErrExist)
	}
	partial := filepath.Clean(dir) + ".partial"
	if err := os.Mkdir(partial, 0o700); errors.Is(err, fs.ErrExist) {
		return 0, fmt.Errorf("another migration is running or was interrupted; if none is running, delete %s", partial)
	} else if err != nil {
		return 0, err
	}
	db, err := kv.Open(partial, &kv.Options{Sync: kv.SyncNever}) // Close syncs
	if err == nil {
		err = errors.Join(copyAll(from, db), db.Close())
	}
	if err == nil {
		err = os.Rename(partial, dir)
	}
	if err != nil {
		return 0, errors.Join(err, os.RemoveAll(partial))
	}
	if err := syncFolder(filepath.Dir(partial)); err != nil {
		return 0, errors.Join(err, os.RemoveAll(dir))
	}
	return db.Len(), nil
}

func syncFolder(path string) error {
	if runtime.GOOS == "windows" { // a folder that os.Open gives cannot be synced there
		return nil
	}
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// copyAll turns a source's panic into an error, and likewise a fault on a page that it has mapped.
func copyAll(from source, db *kv.DB) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: reading it failed with: %v", errDamaged, cause)
		}
	}()
	var batch kv.Batch
	err = from(func(key, value []byte) error {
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
