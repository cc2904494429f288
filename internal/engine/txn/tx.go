package txn

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Manager makes the transactions of one store.
type Manager struct {
	Leases   *Leases
	MaxSize  int64 // bounds the sum of the WriteSize of a transaction's writes
	Now      func() int64
	Writable func() error
	Snapshot func() (read.Snapshot, error)
	// HasStage and Ahead are the writer's, and Owner is the store that its views are of.
	HasStage func() bool
	Ahead    func() (commit.Ahead, error)
	Owner    read.Owner
	// Write commits a request. The lease is the caller's own, if it has one.
	Write func(*commit.Request, *Lease) error
}

// Tx is one attempt at a transaction. Its keys and values must be within the store's limits.
type Tx struct {
	manager  *Manager
	inUpdate bool // which alone may end it

	mu       sync.Mutex // guards the rest
	*attempt            // nil once it has ended
}

// attempt is what a transaction has done so far. Its memory goes on to a later transaction, so
// the application is given only copies.
type attempt struct {
	snapshot base // in Update, mostly opened by the first read
	learnt   conditions
	own      overlay
	batch    commit.Batch
	size     int64
	request  commit.Request
}

var attempts = sync.Pool{New: func() any { return new(attempt) }}

var (
	errInUpdate = errors.New("a transaction in Update cannot be ended by Commit or Rollback: return from its function")
	errExpired  = fmt.Errorf("%w: %w", commit.ErrConflict, commit.ErrExpired)
)

func (m *Manager) newTx() *Tx { return &Tx{manager: m, attempt: attempts.Get().(*attempt)} }

// Begin returns a transaction of the present moment.
func (m *Manager) Begin() (*Tx, error) {
	snapshot, err := m.Snapshot()
	if err != nil {
		return nil, err
	}
	tx := m.newTx()
	tx.snapshot.Snapshot = snapshot
	return tx, nil
}

// BeginUnchecked is Begin for a transaction whose reads are no conditions.
func (m *Manager) BeginUnchecked() (*Tx, error) {
	tx, err := m.Begin()
	if err == nil {
		tx.learnt.unchecked = true
	}
	return tx, err
}

// Commit ends the transaction, and makes its writes if its conditions hold.
func (tx *Tx) Commit() error {
	if tx.inUpdate {
		return errInUpdate
	}
	a := tx.end()
	if a == nil {
		return fault.ErrClosed
	}
	defer a.release()
	if a.batch.Len() == 0 {
		return tx.manager.Writable()
	}
	err := tx.manager.Write(a.finish(), nil)
	if err == commit.ErrExpired {
		return errExpired
	}
	return err
}

// Rollback ends the transaction, unless it has ended.
func (tx *Tx) Rollback() error {
	if tx.inUpdate {
		return errInUpdate
	}
	if a := tx.end(); a != nil {
		a.release()
	}
	return nil
}

// end closes the view and hands over the attempt, or nil if the transaction had ended.
func (tx *Tx) end() *attempt {
	tx.mu.Lock()
	a := tx.attempt
	tx.attempt = nil
	tx.mu.Unlock()
	if a != nil && a.snapshot.View != nil {
		a.snapshot.Close()
	}
	return a
}

// finish returns the request that commits the attempt.
func (a *attempt) finish() *commit.Request {
	a.request.Batch = &a.batch
	a.learnt.addTo(&a.request)
	if a.snapshot.View != nil && len(a.snapshot.staged) == 0 {
		a.request.ReadAt, _ = a.snapshot.Moment()
	}
	return &a.request
}

// release gives the memory to a later transaction, unless it is much.
func (a *attempt) release() {
	const maxKeptBytes, maxKeptReads = 1 << 20, 1 << 13
	if a.size > maxKeptBytes || len(a.learnt.ofKeys)+len(a.learnt.spans) > maxKeptReads {
		return
	}
	a.learnt.reset()
	a.own.reset()
	a.batch.Reset()
	a.snapshot, a.size, a.request = base{}, 0, commit.Request{}
	attempts.Put(a)
}

// SkipSync leaves out the sync of the commit.
func (tx *Tx) SkipSync() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.attempt != nil {
		tx.request.SkipSync = true
	}
}

// Write adds a put or a delete. The expiry is as in commit.Batch.Add.
func (tx *Tx) Write(kind wal.Kind, key, value []byte, expiry int64) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if err := tx.grow(commit.WriteSize(key, value)); err != nil {
		return err
	}
	tx.batch.Add(kind, key, value, expiry)
	w := write{value: tx.batch.LastValue(), expires: expiry, deletes: kind == wal.Delete}
	if expiry < 0 {
		w.expires = commit.ExpiryAfter(tx.manager.Now(), time.Duration(-expiry))
	} else if expiry > 0 {
		w.deletes = expiry <= tx.manager.Now()
	}
	tx.own.add(key, w)
	return nil
}

// DeleteRange adds the deletion of a span, and keeps its bounds. The store must be ordered.
func (tx *Tx) DeleteRange(span keyspan.Span) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if err := tx.grow(commit.WriteSize(span.From, span.To)); err != nil {
		return err
	}
	tx.batch.DeleteRange(span)
	tx.own.deleteRange(span)
	return nil
}

// grow returns why the transaction cannot take a write of that size, or else counts it.
func (tx *Tx) grow(by int64) error {
	if tx.attempt == nil {
		return fault.ErrClosed
	} else if tx.size+by > tx.manager.MaxSize {
		return fault.TooLarge("batch", tx.size+by, tx.manager.MaxSize)
	}
	tx.size += by
	return nil
}
