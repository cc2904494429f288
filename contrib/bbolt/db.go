package bbolt

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/scatterkv/scatter/kv"
	"github.com/scatterkv/scatter/kv/boltfile"
	"github.com/scatterkv/scatter/kv/boltfolder"
)

// DB is an open database. Its methods may be called from many goroutines at once. Its fields may
// be changed between transactions.
type DB struct {
	// NoSync leaves out the fsync of each commit. A power cut may then take back the last
	// commits, each one whole. The death of the process takes back none.
	NoSync bool
	// StrictMode runs Tx.Check before each commit, which fails if that does.
	StrictMode bool
	// MaxSize, if positive, refuses a commit whose Puts could take the store's live records past
	// so many bytes. The folder is larger than those.
	MaxSize int
	// MaxBatchSize is the most calls of Batch that share a commit, and MaxBatchDelay the longest
	// that one waits for others to come.
	MaxBatchSize  int
	MaxBatchDelay time.Duration

	// The rest tune bbolt's pages and its mapping, and do nothing.
	NoFreelistSync  bool
	FreelistType    FreelistType
	NoGrowSync      bool
	PreLoadFreelist bool
	MmapFlags       int
	AllocSize       int
	Mlock           bool

	path    string
	options Options
	folder  *boltfolder.Folder // nil while a file is imported
	readers readers
	batcher batcher
	totals  totals // of the transactions that have ended

	writer sync.Mutex  // held by the writable transaction; guards the fields below
	store  *kv.DB      // nil once closed
	header storeHeader // as last committed
	names  bucketNames // as the writable transaction sees them
}

func newDB(store *kv.DB, header storeHeader, options Options) *DB {
	const batchSize, batchDelay = 1000, 10 * time.Millisecond // as in bbolt
	db := &DB{
		NoSync: options.NoSync, MaxSize: options.MaxSize, MaxBatchSize: batchSize, MaxBatchDelay: batchDelay,
		NoFreelistSync: options.NoFreelistSync, FreelistType: options.FreelistType, NoGrowSync: options.NoGrowSync,
		PreLoadFreelist: options.PreLoadFreelist, MmapFlags: options.MmapFlags, Mlock: options.Mlock,
		options: options, store: store, header: header,
	}
	db.readers.store = store
	db.batcher.idle = make(chan *batch)
	return db
}

// Close waits for the open transactions to end, then syncs and closes the store. Closing again
// does nothing.
func (db *DB) Close() error {
	db.writer.Lock()
	defer db.writer.Unlock()
	if db.store == nil {
		return nil
	}
	db.readers.close()
	err := db.store.Close()
	db.store = nil
	if db.folder != nil {
		err = errors.Join(err, db.folder.Close())
	}
	return err
}

// Begin starts a transaction, which must be ended by Commit or Rollback. A writable one waits
// until no other is open. Read-only ones neither wait nor hold up a writer.
func (db *DB) Begin(writable bool) (*Tx, error) {
	if writable {
		return db.beginWriting()
	}
	m, err := db.readers.join()
	if err != nil {
		return nil, err
	}
	tx := newTx(db, m.snapshot, &m.names)
	tx.moment = m
	return tx, nil
}

func (db *DB) beginWriting() (*Tx, error) {
	if db.options.ReadOnly {
		return nil, ErrDatabaseReadOnly
	}
	db.writer.Lock()
	if db.store == nil {
		db.writer.Unlock()
		return nil, ErrDatabaseNotOpen
	}
	pending, err := db.store.BeginUnchecked() // db.writer keeps all others away
	if err != nil {
		db.writer.Unlock()
		return nil, err
	}
	tx := newTx(db, pending, &db.names)
	tx.changes = &changes{pending: pending, header: db.header}
	tx.changes.header.lastTx++
	tx.changes.remember(&tx.root)
	return tx, nil
}

// Update calls fn once, in a writable transaction. It commits if fn returns nil, and otherwise
// rolls back. fn must call neither Commit nor Rollback.
func (db *DB) Update(fn func(*Tx) error) error {
	tx, err := db.Begin(true)
	if err != nil {
		return err
	}
	defer tx.end()
	if err := tx.manage(fn); err != nil {
		return err
	}
	return tx.Commit()
}

// View calls fn in a read-only transaction, and returns its error. fn must not call Rollback.
func (db *DB) View(fn func(*Tx) error) error {
	tx, err := db.Begin(false)
	if err != nil {
		return err
	}
	defer tx.end()
	return tx.manage(fn)
}

// Sync makes the commits that were made under NoSync safe from a power cut.
func (db *DB) Sync() error {
	store := db.readers.openStore()
	if store == nil {
		return ErrDatabaseNotOpen
	}
	if db.options.ReadOnly {
		return nil
	}
	return store.Sync()
}

// Path returns the path that Open was given, or "" after Close.
func (db *DB) Path() string {
	if db.readers.openStore() == nil {
		return ""
	}
	return db.path
}

// IsReadOnly returns Options.ReadOnly.
func (db *DB) IsReadOnly() bool { return db.options.ReadOnly }

// String names the database by its path.
func (db *DB) String() string { return fmt.Sprintf("DB<%q>", db.Path()) }

// GoString is String for the verb %#v.
func (db *DB) GoString() string { return fmt.Sprintf("bolt.DB{path:%q}", db.Path()) }

// Info describes the file that Tx.WriteTo writes.
type Info struct {
	Data     uintptr // always zero: there is no single mapping to point to
	PageSize int
}

// Info returns the same for every database.
func (db *DB) Info() *Info { return &Info{PageSize: boltfile.PageSize} }
