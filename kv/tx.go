package kv

import (
	"iter"
	"time"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/read"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// Tx is one attempt at a serializable transaction. Its reads are of one moment and see its
// own writes. Whatever it learns, through any call, must still be so when it commits, unless
// BeginUnchecked made it. Once it has ended, its methods return ErrClosed.
type Tx struct {
	tx      *txn.Tx
	ordered bool
}

// Update runs fn in a transaction. If fn returns nil, the writes are committed together; if
// it returns an error or panics, they are dropped, and the error or the panic goes on.
//
// If something that fn read has changed by the time of the commit, Update calls fn again,
// so fn should have no other effects. Other writers of those keys are then held back until
// it succeeds. Under SyncAlways, where transactions contend, fn may read commits that still
// await their sync, and then shares it. Update does not return, or pass on a panic, until all that fn read is
// durable, and fails if that sync does.
//
// It gives up, with ErrConflict, only if other writers have waited in vain for five seconds
// and for eight runs of fn, as when fn itself changes such a key through the DB; or if, for
// as long, a key that it read has expired each time.
func (db *DB) Update(fn func(tx *Tx) error) error {
	if err := db.writable(); err != nil {
		return err
	}
	s := db.current.Load()
	return s.Transactions.Update(func(tx *txn.Tx) error { return fn(&Tx{tx, s.Ordered}) })
}

// Begin starts a transaction of the present moment, which Commit or Rollback must end. It is
// one attempt, where Update retries. It blocks nothing, and until it ends costs what a Snapshot does.
func (db *DB) Begin() (*Tx, error) { return db.begin((*txn.Manager).Begin) }

// BeginUnchecked is Begin for a program that itself keeps other writers away. Nothing that the
// transaction reads is checked by Commit, which so never conflicts, or is kept in memory.
func (db *DB) BeginUnchecked() (*Tx, error) { return db.begin((*txn.Manager).BeginUnchecked) }

func (db *DB) begin(start func(*txn.Manager) (*txn.Tx, error)) (*Tx, error) {
	if err := db.writable(); err != nil {
		return nil, err
	}
	s := db.current.Load()
	tx, err := start(&s.Transactions)
	if err != nil {
		return nil, err
	}
	return &Tx{tx, s.Ordered}, nil
}

// Commit makes the writes, all or none. If something that the transaction read has changed or
// expired, the error matches ErrConflict; one without writes never conflicts. Commit ends the
// transaction and its cursors, whatever it returns. Inside Update it is an error, and does nothing.
func (tx *Tx) Commit() error { return tx.tx.Commit() }

// Rollback drops the writes, and ends the transaction and its cursors. After Commit it does
// nothing, so it can be deferred. Inside Update it is an error, and does nothing.
func (tx *Tx) Rollback() error { return tx.tx.Rollback() }

// SkipSync is Batch.SkipSync for the transaction's commit.
func (tx *Tx) SkipSync() { tx.tx.SkipSync() }

// Put is DB.Put in the transaction. A write that fails leaves the others standing.
func (tx *Tx) Put(key, value []byte) error { return tx.write(wal.Put, key, value, 0) }

// PutWithTTL is DB.PutWithTTL in the transaction. The time runs from the commit.
func (tx *Tx) PutWithTTL(key, value []byte, ttl time.Duration) error {
	if err := checkTTL(ttl); err != nil {
		return err
	}
	return tx.write(wal.Put, key, value, -int64(ttl))
}

// PutUntil is DB.PutUntil in the transaction.
func (tx *Tx) PutUntil(key, value []byte, expires time.Time) error {
	return tx.write(wal.Put, key, value, expiryAt(expires))
}

// Delete is DB.Delete in the transaction.
func (tx *Tx) Delete(key []byte) error { return tx.write(wal.Delete, key, nil, 0) }

// DeleteRange is Batch.DeleteRange in the transaction. It reads nothing.
func (tx *Tx) DeleteRange(s Span) error {
	if !tx.ordered {
		return ErrUnordered
	}
	return tx.tx.DeleteRange(s.own())
}

func (tx *Tx) write(kind wal.Kind, key, value []byte, expiry int64) error {
	if err := checkSizes(key, value); err != nil {
		return err
	}
	return tx.tx.Write(kind, key, value, expiry)
}

// Get is DB.Get in the transaction, which keeps a copy of the value until it ends.
func (tx *Tx) Get(key []byte) ([]byte, error) { return orNil(tx.AppendValue([]byte{}, key)) }

// AppendValue is DB.AppendValue in the transaction.
func (tx *Tx) AppendValue(dst, key []byte) ([]byte, error) {
	if err := checkSizes(key, nil); err != nil {
		return dst, err
	}
	return tx.tx.AppendValue(dst, key)
}

// GetMany is DB.GetMany in the transaction, with the writes that it made before the call.
func (tx *Tx) GetMany(keys [][]byte, fn func(i int, value []byte) error) error {
	if err := checkKeys(keys); err != nil {
		return err
	}
	return tx.tx.GetMany(keys, fn)
}

// Has is DB.Has in the transaction. A change of the key's value is no conflict.
func (tx *Tx) Has(key []byte) (bool, error) { return presence(tx.describe(key, txn.Shown{})) }

// TTL is DB.TTL in the transaction. A change of the key's value alone is no conflict.
func (tx *Tx) TTL(key []byte) (time.Duration, error) {
	return timeLeft(tx.describe(key, txn.Shown{Expiry: true}))
}

// Info is DB.Info in the transaction. Another value of the same size and expiry is no conflict.
func (tx *Tx) Info(key []byte) (KeyInfo, error) {
	return keyInfo(tx.describe(key, txn.Shown{Expiry: true, Size: true}))
}

func (tx *Tx) describe(key []byte, shown txn.Shown) (read.Head, error) {
	if err := checkSizes(key, nil); err != nil {
		return read.Head{}, err
	}
	return tx.tx.Head(key, shown)
}

// Scan is DB.Scan in the transaction, with the writes that it made before the call. The
// entries given count as read. Once it has come to the end, any new key is a conflict too.
func (tx *Tx) Scan(fn func(key, value []byte) error) error {
	return tx.scanned(read.WithValue).pairs(fn)
}

// All is Scan as an iterator.
func (tx *Tx) All() iter.Seq2[Entry, error] { return tx.scanned(read.WithValue).entries }

// Keys is All for keys alone. A change of their values is no conflict.
func (tx *Tx) Keys() iter.Seq2[[]byte, error] { return tx.scanned(read.HeadOnly).keys }

func (tx *Tx) scanned(want read.Part) walk {
	return func(visit func(*read.Entry) error) error { return tx.tx.Each(want, visit) }
}

// Range is DB.Range in the transaction, with the writes that it made before the loop began.
// The part of the span that the loop has passed counts as read: it is a conflict if a key has
// come or gone there by the commit, or has another value or expiry.
func (tx *Tx) Range(s Span) iter.Seq2[Entry, error] { return tx.ranged(s, read.WithValue).entries }

// RangeKeys is Range for keys alone. A change of their values is no conflict.
func (tx *Tx) RangeKeys(s Span) iter.Seq2[[]byte, error] { return tx.ranged(s, read.HeadOnly).keys }

func (tx *Tx) ranged(s Span, want read.Part) walk {
	span := s.own()
	return func(visit func(*read.Entry) error) error {
		if !tx.ordered {
			return ErrUnordered
		}
		walker, err := tx.tx.Range(want)
		if err != nil {
			return err
		}
		return read.Walk(walker, span, visit)
	}
}

// Cursor is DB.Cursor in the transaction. Each move sees the writes made before it. What the
// cursor has passed counts as read, but a value or an expiry only if it was asked for.
func (tx *Tx) Cursor(s Span) (*Cursor, error) {
	if !tx.ordered {
		return nil, ErrUnordered
	}
	walker, err := tx.tx.Cursor()
	if err != nil {
		return nil, err
	}
	return &Cursor{cursor: read.NewCursor(walker, s.own())}, nil
}

func (*Tx) isReader() {}
