package txn

import (
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// readable returns why the transaction cannot read, or else sees to it that it has a view. The
// caller holds the lock.
func (tx *Tx) readable() (err error) {
	switch {
	case tx.attempt == nil:
		return fault.ErrClosed
	case tx.snapshot.View == nil:
		tx.snapshot.Snapshot, err = tx.manager.Snapshot()
	case tx.snapshot.IsClosed():
		return fault.ErrClosed
	}
	return err
}

// locked calls do under the lock, if the transaction can read.
func (tx *Tx) locked(do func() error) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if err := tx.readable(); err != nil {
		return err
	}
	return do()
}

// AppendValue appends the key's value to dst. With an error it returns dst as it was.
func (tx *Tx) AppendValue(dst, key []byte) ([]byte, error) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if err := tx.readable(); err != nil {
		return dst, err
	} else if w, found := tx.own.find(key); found && w.deletes {
		return dst, fault.ErrNotFound
	} else if found {
		return append(dst, w.value...), nil
	}
	longer, expires, err := tx.snapshot.AppendValue(dst, key)
	if err != nil {
		tx.learnt.sawError(key, err)
		return dst, err
	}
	tx.learnt.sawValue(tx.learnt.sawKey(key, expires), longer[len(dst):])
	return longer, nil
}

// Shown says what the caller of Head passes on, besides that the key is present.
type Shown struct{ Expiry, Size bool }

// Head describes the key. Only what is shown becomes a condition.
func (tx *Tx) Head(key []byte, shown Shown) (read.Head, error) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if err := tx.readable(); err != nil {
		return read.Head{}, err
	} else if w, found := tx.own.find(key); found {
		return tx.ownHead(w)
	}
	head, err := tx.snapshot.Head(key)
	if err != nil {
		tx.learnt.sawError(key, err)
		return read.Head{}, err
	}
	condition := tx.learnt.sawKey(key, head.Expires)
	if shown.Expiry {
		condition.SawExpiry = true
	}
	if shown.Size {
		condition.Size, condition.SawSize = head.ValueSize, true
	}
	return head, nil
}

func (tx *Tx) ownHead(w write) (read.Head, error) {
	if w.deletes {
		return read.Head{}, fault.ErrNotFound
	}
	head := read.Head{ValueSize: len(w.value), Expires: w.expires}
	if w.expires != 0 { // it stays in the transaction, however long that lasts
		head.Left = max(time.Nanosecond, time.Duration(w.expires-tx.manager.Now()))
	}
	return head, nil
}
