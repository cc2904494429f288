package kv

import (
	"bytes"
	"errors"
	"sync"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/txn"
)

// Tx is one attempt at a transaction. It is valid only inside the function given to
// DB.Update; afterwards its methods return ErrClosed.
type Tx struct {
	db *DB

	mu      sync.Mutex // guards the rest
	ended   bool
	view    view // opened by the first read
	reads   []commit.Condition
	known   map[string]outcome // what Get returns for the keys read or written
	pending Batch
	order   *txOrder // nil until a span is used
}

// outcome is a result of Get.
type outcome struct {
	value []byte
	err   error
}

var (
	errAlwaysConflicts = errors.New("the transaction conflicts every time: does its function change, outside the transaction, a key that it reads?")
	errAlwaysExpires   = errors.New("the transaction cannot commit: every time, a key that it has read expires before it ends")
)

// Update runs fn as a serializable transaction. Its reads are of one moment and see
// its own writes. If fn returns nil, the writes are committed together; if it returns
// an error or panics, they are dropped, and the error or the panic goes on.
//
// If a key that fn read has changed by the time of the commit, Update calls fn again,
// so fn should have no other effects. After a few conflicts, other writers of those
// keys are held back until it succeeds. It gives up, with an error, only if they have
// waited in vain for five seconds and for eight runs of fn, as when fn itself changes
// such a key through the DB; or if, for as long, a key that it read has expired each time.
func (db *DB) Update(fn func(tx *Tx) error) error {
	s := db.current.Load()
	contender := txn.Contender{Leases: &s.Leases}
	defer contender.Withdraw()
	var expiries expiryLosses
	for {
		if err := db.writable(); err != nil {
			return err
		}
		tx, began := &Tx{db: db, known: map[string]outcome{}}, time.Now()
		if err := tx.run(fn); err != nil || tx.pending.Len() == 0 {
			return err
		}
		switch err := db.write(tx.request(), contender.Lease()); {
		case err != commit.ErrConflict && err != commit.ErrExpired:
			return err
		case err == commit.ErrConflict && !contender.Lost(tx.readSet(), time.Since(began)):
			return errAlwaysConflicts
		case err == commit.ErrExpired && !expiries.lost(s.Env.Now()):
			return errAlwaysExpires
		}
	}
}

// expiryLosses counts the attempts that were lost to the clock, against which holding other
// writers back would not help.
type expiryLosses struct {
	count int
	since int64
}

// lost reports whether there should be another attempt.
func (e *expiryLosses) lost(now int64) bool {
	if e.count++; e.count == 1 {
		e.since = now
	}
	return e.count < 8 || time.Duration(now-e.since) < txn.Patience
}

func (tx *Tx) request() *commit.Request {
	r := &commit.Request{Batch: &tx.pending.writes, Conditions: tx.reads}
	if tx.order != nil {
		r.Spans = tx.order.spans
	}
	return r
}

// readSet returns what the transaction has read.
func (tx *Tx) readSet() *txn.ReadSet {
	claim := &txn.ReadSet{Keys: make(map[string]bool, len(tx.reads))}
	for _, read := range tx.reads {
		claim.Keys[string(read.Key)] = true
	}
	for _, read := range tx.request().Spans {
		claim.Spans.Add(read.Span)
	}
	return claim
}

func (tx *Tx) run(fn func(*Tx) error) error {
	defer func() {
		tx.mu.Lock()
		defer tx.mu.Unlock()
		if tx.ended = true; tx.view.View != nil {
			tx.view.close()
		}
	}()
	return fn(tx)
}

// Get is DB.Get in the transaction.
func (tx *Tx) Get(key []byte) ([]byte, error) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.ended {
		return nil, ErrClosed
	}
	if tx.order != nil && tx.order.own.Deletes(key) {
		return nil, ErrNotFound
	}
	found, ok := tx.known[string(key)]
	if !ok {
		found = tx.read(key)
	}
	if found.err != nil {
		return nil, found.err
	}
	return append([]byte{}, found.value...), nil
}

func (tx *Tx) openView() (err error) {
	if tx.view.View == nil {
		tx.view, err = tx.db.openView()
	}
	return err
}

// read makes the outcome a condition of the commit, also if it is that the key is damaged.
func (tx *Tx) read(key []byte) (found outcome) {
	if found.err = tx.openView(); found.err != nil {
		return found
	}
	var expires int64
	found.value, expires, found.err = tx.view.get(key)
	condition := commit.Condition{Key: bytes.Clone(key)}
	switch {
	case found.err == nil:
		condition.Found, condition.Value, condition.Expires = commit.Present, found.value, expires
	case fault.IsInLog(found.err):
		condition.Found = commit.Damaged
	case found.err != ErrNotFound:
		return found // it says nothing of the key
	}
	tx.reads, tx.known[string(key)] = append(tx.reads, condition), found
	return found
}

// Put is DB.Put in the transaction. A write that fails leaves the others standing.
func (tx *Tx) Put(key, value []byte) error { return tx.write(wal.Put, key, value, 0) }

// PutWithTTL is DB.PutWithTTL in the transaction. The time runs from the commit.
func (tx *Tx) PutWithTTL(key, value []byte, ttl time.Duration) error {
	if err := checkTTL(ttl); err != nil {
		return err
	}
	return tx.write(wal.Put, key, value, -int64(ttl))
}

// Delete is DB.Delete in the transaction.
func (tx *Tx) Delete(key []byte) error { return tx.write(wal.Delete, key, nil, 0) }

func (tx *Tx) write(kind wal.Kind, key, value []byte, expiry int64) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.ended {
		return ErrClosed
	}
	s := tx.db.current.Load()
	if s.Ordered && kind == wal.Put && len(key) > MaxOrderedKeySize {
		return checkOrderedKey(len(key))
	}
	if err := tx.pending.add(kind, key, value, expiry); err != nil {
		return err
	}
	written := outcome{err: ErrNotFound}
	if kind == wal.Put {
		written = outcome{value: tx.pending.writes.LastValue()}
	}
	if tx.known[string(key)] = written; tx.order != nil {
		if expiry < 0 {
			expiry = commit.ExpiryAfter(s.Env.Now(), time.Duration(-expiry))
		}
		tx.order.note(wal.Record{Kind: kind, Key: bytes.Clone(key), Value: written.value, Expires: expiry})
	}
	return nil
}
