package bbolt

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/scatterkv/scatter/kv"
	"github.com/scatterkv/scatter/kv/boltfile"
	"github.com/scatterkv/scatter/kv/boltfolder"
)

// Open opens the database at path, which is a folder. If nothing is there, or an empty file, it
// creates one that those may use whom mode lets use a file. Nil options are DefaultOptions.
//
// If path is a bbolt file, Open converts it and keeps the original, as path+".bbolt". With
// Options.ReadOnly it converts into a temporary folder instead, which Close removes.
func Open(path string, mode os.FileMode, options *Options) (*DB, error) {
	const pause = 10 * time.Millisecond
	options = cmp.Or(options, DefaultOptions)
	for began := time.Now(); ; time.Sleep(pause) {
		db, err := tryOpen(path, mode, *options)
		if !errors.Is(err, kv.ErrLocked) {
			return db, err
		}
		if options.Timeout != 0 && time.Since(began) >= options.Timeout {
			return nil, ErrTimeout
		}
	}
}

func tryOpen(path string, mode os.FileMode, options Options) (*DB, error) {
	folder, err := boltfolder.Find(path, boltfolder.Options{
		Mode: mode, ReadOnly: options.ReadOnly, OpenFile: options.OpenFile, Import: importFile, Logger: storeLogger(options.Logger),
	})
	if err != nil {
		return nil, err
	}
	db, err := openStore(folder.Path, options)
	if err != nil {
		return nil, errors.Join(err, folder.Close())
	}
	db.path, db.folder = path, folder
	return db, nil
}

// openStore opens the store in a folder, and creates it if the folder is empty. It adds order
// only to a store that it knows for its own.
func openStore(folder string, options Options) (*DB, error) {
	files, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	storeOptions := &kv.Options{ReadOnly: options.ReadOnly, Ordered: len(files) == 0, Logger: storeLogger(options.Logger)}
	for {
		store, err := kv.Open(folder, storeOptions)
		if err != nil {
			return nil, err
		}
		header, err := prepare(store, options)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("open %s: %w", folder, err), store.Close())
		}
		if storeOptions.Ordered || store.Stats().Ordered {
			return newDB(store, header, options), nil
		}
		if err := store.Close(); err != nil {
			return nil, err
		}
		storeOptions.Ordered = true
	}
}

// prepare returns the store's header. To an empty store it first gives one, and a root bucket.
func prepare(store *kv.DB, options Options) (storeHeader, error) {
	if store.Len() > 0 || options.ReadOnly {
		return readHeader(store)
	}
	var batch kv.Batch
	batch.Put(headerKey, newHeader.encode())
	batch.Put(rootBucket.recordKey(), bucketRecord{}.encode())
	return newHeader, store.Apply(&batch)
}

// importFile makes a durable store of a bbolt file, in an empty folder.
func importFile(folder string, file *os.File) (err error) {
	const transactionSize = 1 << 20 // untuned
	info, err := file.Stat()
	if err != nil {
		return err
	}
	db, err := openStore(folder, Options{NoSync: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	var lastTx uint64
	walk := func(v boltfile.Visitor) (err error) {
		lastTx, err = boltfile.Read(file, info.Size(), v)
		return err
	}
	if err := copyInto(db, walk, transactionSize); err != nil {
		return err
	}
	// Transactions go on from the file's number.
	return db.Update(func(tx *Tx) error {
		tx.changes.header.lastTx = max(lastTx, newHeader.lastTx)
		return nil
	})
}
