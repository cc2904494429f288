package kv

import (
	"bytes"
	"errors"
	"sync"
	"time"

	"github.com/scatterkv/scatter/wal"
)

// Tx is one attempt at a transaction. It is valid only inside the function given to
// DB.Update; afterwards its methods return ErrClosed.
type Tx struct {
	db *DB

	mu      sync.Mutex // guards the rest
	ended   bool
	view    *view // opened by the first read
	reads   []condition
	known   map[string]condition // what Get returns for the keys read or written
	pending Batch
}

var errAlwaysConflicts = errors.New("the transaction conflicts every time: does its function change, outside the transaction, a key that it reads?")

// Update runs fn as a serializable transaction. Its reads are of one moment and see
// its own writes. If fn returns nil, the writes are committed together; if it returns
// an error or panics, they are dropped, and the error or the panic goes on.
//
// If a key that fn read has changed by the time of the commit, Update calls fn again,
// so fn should have no other effects. After a few conflicts, other writers of those
// keys are held back until it succeeds. It gives up, with an error, only if they have
// waited in vain for five seconds and for eight runs of fn, as when fn itself changes
// such a key through the DB.
func (db *DB) Update(fn func(tx *Tx) error) error {
	s := db.current.Load()
	contender := contender{priority: &s.priority}
	defer contender.withdraw()
	for {
		if err := s.writable(); err != nil {
			return err
		}
		tx, began := &Tx{db: db, known: map[string]condition{}}, time.Now()
		if err := tx.run(fn); err != nil || tx.pending.Len() == 0 {
			return err
		}
		err := db.write(&request{batch: &tx.pending, conditions: tx.reads, lease: contender.lease})
		if err != errConditionFailed {
			return err
		}
		if !contender.lost(tx.reads, time.Since(began)) {
			return errAlwaysConflicts
		}
	}
}

func (tx *Tx) run(fn func(*Tx) error) error {
	defer func() {
		tx.mu.Lock()
		defer tx.mu.Unlock()
		if tx.ended = true; tx.view != nil {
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
	state, ok := tx.known[string(key)]
	if !ok {
		var err error
		if state, err = tx.read(key); err != nil {
			return nil, err
		}
	}
	if !state.present {
		return nil, ErrNotFound
	}
	return append([]byte{}, state.value...), nil
}

func (tx *Tx) read(key []byte) (_ condition, err error) {
	if tx.view == nil {
		if tx.view, err = tx.db.openView(); err != nil {
			return condition{}, err
		}
	}
	value, err := tx.view.get(key)
	if err != nil && err != ErrNotFound {
		return condition{}, err
	}
	state := condition{key: bytes.Clone(key), value: value, present: err == nil}
	tx.reads, tx.known[string(key)] = append(tx.reads, state), state
	return state, nil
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
	if err := tx.pending.add(kind, key, value, expiry); err != nil {
		return err
	}
	copied := tx.pending.data[len(tx.pending.data)-len(value):]
	tx.known[string(key)] = condition{value: copied, present: kind == wal.Put}
	return nil
}
