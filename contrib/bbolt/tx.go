package bbolt

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/kv"
	"github.com/scatterkv/scatter/kv/boltfile"
)

// Tx is a transaction. It sees the database as it was when it began, with its own writes. Its
// buckets and cursors are valid until it ends. A writable one is for one goroutine at a time.
type Tx struct {
	// WriteFlag does nothing: WriteTo opens no file.
	WriteFlag int

	db      *DB // nil once ended
	reader  kv.Reader
	moment  *moment  // of a read-only transaction
	changes *changes // of a writable one
	names   *bucketNames
	root    Bucket
	cursors openCursors
	managed bool // by Update or View
	failure atomic.Pointer[error]
	plan    atomic.Pointer[boltfile.Plan] // of WriteTo, once known

	cursorCount atomic.Int64
}

func newTx(db *DB, reader kv.Reader, names *bucketNames) *Tx {
	tx := &Tx{db: db, reader: reader, names: names}
	tx.root = Bucket{FillPercent: DefaultFillPercent, tx: tx, id: rootBucket}
	return tx
}

// fail keeps the first error that leaves the transaction's reads or writes incomplete, and
// returns it. A nil error changes nothing.
func (tx *Tx) fail(err error) error {
	if err != nil {
		failure := err // only this copy goes to the heap
		tx.failure.CompareAndSwap(nil, &failure)
	}
	return tx.failed()
}

func (tx *Tx) failed() error {
	if failure := tx.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// checkReadable returns why the transaction cannot read, if it cannot.
func (tx *Tx) checkReadable() error {
	if tx.db == nil {
		return ErrTxClosed
	}
	return tx.failed()
}

func (tx *Tx) checkWritable() error {
	if tx.db != nil && !tx.Writable() {
		return ErrTxNotWritable
	}
	return tx.checkReadable()
}

// manage calls fn. A failure comes before fn's error, which it may have caused.
func (tx *Tx) manage(fn func(*Tx) error) error {
	tx.managed = true
	defer func() { tx.managed = false }()
	err := fn(tx)
	return cmp.Or(tx.failed(), err)
}

// Commit makes the writes visible and, without DB.NoSync, durable. It ends a writable
// transaction whatever it returns. Inside Update it panics.
func (tx *Tx) Commit() error {
	switch {
	case tx.managed:
		panic("bbolt: Commit inside Update or View")
	case tx.db == nil:
		return ErrTxClosed
	case !tx.Writable():
		return ErrTxNotWritable
	}
	err := tx.write()
	tx.end()
	if err != nil {
		return err
	}
	for _, fn := range tx.changes.onCommit {
		fn()
	}
	return nil
}

func (tx *Tx) write() error {
	db, c := tx.db, tx.changes
	if err := tx.failed(); err != nil {
		return err
	}
	if db.StrictMode {
		if err := tx.check(HexKVStringer()); err != nil {
			return err
		}
	}
	began := time.Now()
	db.readers.advance() // an idle snapshot would make the store remember what is replaced
	if err := c.commit(db); err != nil {
		return err
	}
	db.header = c.header
	db.readers.advance()
	c.writeTime = time.Since(began)
	c.committed = true
	return nil
}

// Rollback ends the transaction and drops its writes. If a read has met damage, it returns that
// error. Inside Update or View it panics.
func (tx *Tx) Rollback() error {
	switch {
	case tx.managed:
		panic("bbolt: Rollback inside Update or View")
	case tx.db == nil:
		return ErrTxClosed
	}
	tx.end()
	return tx.failed()
}

// end may be called again.
func (tx *Tx) end() {
	db := tx.db
	if db == nil {
		return
	}
	tx.db = nil
	tx.cursors.close()
	db.totals.add(tx)
	if tx.Writable() {
		_ = tx.changes.pending.Rollback() // it fails only inside kv's Update
		if !tx.changes.committed {
			tx.names.forgetAll()
		}
		db.writer.Unlock()
	} else {
		db.readers.leave(tx.moment)
	}
}

// OnCommit has fn called after a successful commit, when the next writer may already have begun.
func (tx *Tx) OnCommit(fn func()) {
	if tx.Writable() {
		tx.changes.onCommit = append(tx.changes.onCommit, fn)
	}
}

// ID returns the number of the last commit that the transaction sees or, if it is writable, the
// number that its own will have. After it has ended or failed, that is -1.
func (tx *Tx) ID() int {
	if tx == nil || tx.checkReadable() != nil {
		return -1
	}
	header, err := tx.header()
	if err != nil {
		return -1
	}
	return int(header.lastTx)
}

func (tx *Tx) header() (storeHeader, error) {
	if tx.Writable() {
		return tx.changes.header, nil
	}
	header, err := readHeader(tx.reader)
	return header, tx.fail(err)
}

// DB returns the transaction's database, or nil after it has ended.
func (tx *Tx) DB() *DB { return tx.db }

// Writable reports whether the transaction may write.
func (tx *Tx) Writable() bool { return tx.changes != nil }

// Bucket is Bucket.Bucket at the top level.
func (tx *Tx) Bucket(name []byte) *Bucket { return tx.root.Bucket(name) }

// CreateBucket is Bucket.CreateBucket at the top level.
func (tx *Tx) CreateBucket(name []byte) (*Bucket, error) { return tx.root.CreateBucket(name) }

// CreateBucketIfNotExists is Bucket.CreateBucketIfNotExists at the top level.
func (tx *Tx) CreateBucketIfNotExists(name []byte) (*Bucket, error) {
	return tx.root.CreateBucketIfNotExists(name)
}

// DeleteBucket is Bucket.DeleteBucket at the top level.
func (tx *Tx) DeleteBucket(name []byte) error { return tx.root.DeleteBucket(name) }

// MoveBucket is src.MoveBucket(child, dst), where nil stands for the top level.
func (tx *Tx) MoveBucket(child []byte, src *Bucket, dst *Bucket) error {
	return cmp.Or(src, &tx.root).MoveBucket(child, cmp.Or(dst, &tx.root))
}

// Cursor returns a cursor over the names of the top-level buckets.
func (tx *Tx) Cursor() *Cursor { return tx.root.Cursor() }

// ForEach calls fn for each top-level bucket, in order, until it returns an error.
func (tx *Tx) ForEach(fn func(name []byte, b *Bucket) error) error {
	return tx.root.ForEach(func(name, _ []byte) error { return fn(name, tx.root.Bucket(name)) })
}

// Inspect is Bucket.Inspect of the top level.
func (tx *Tx) Inspect() BucketStructure { return tx.root.Inspect() }
