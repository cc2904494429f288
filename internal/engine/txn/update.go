package txn

import (
	"fmt"
	"time"

	"github.com/scatterkv/scatter/internal/engine/commit"
)

// The reasons for which Update gives up.
var (
	ErrAlwaysConflicts = fmt.Errorf("%w, every time: does its function change, outside the transaction, a key that it reads?", commit.ErrConflict)
	ErrAlwaysExpires   = fmt.Errorf("%w, every time: a key that it has read expires before it ends", commit.ErrConflict)
)

// Update runs fn in one transaction after another, until one commits or fn returns an error.
func (m *Manager) Update(fn func(*Tx) error) error {
	u := update{manager: m, contender: Contender{Leases: m.Leases}}
	defer u.contender.Withdraw()
	for {
		if again, err := u.try(fn); !again {
			return err
		}
	}
}

// update is one call of Update.
type update struct {
	manager   *Manager
	contender Contender
	expiries  expiryLosses
}

// try makes one attempt, and reports whether there should be another.
func (u *update) try(fn func(*Tx) error) (again bool, err error) {
	m := u.manager
	if err := m.Writable(); err != nil {
		return false, err
	}
	tx, began := m.newTx(), time.Now()
	a := tx.attempt
	defer a.release()
	if err := tx.run(fn); err != nil || a.batch.Len() == 0 {
		return false, err
	}
	switch err := m.Write(a.finish(), u.contender.Lease()); {
	case err != commit.ErrConflict && err != commit.ErrExpired:
		return false, err
	case err == commit.ErrConflict && !u.contender.Lost(a.learnt.readSet(), time.Since(began)):
		return false, ErrAlwaysConflicts
	case err == commit.ErrExpired && !u.expiries.lost(m.Now()):
		return false, ErrAlwaysExpires
	}
	return true, nil
}

// run calls fn and ends the transaction, even if fn panics.
func (tx *Tx) run(fn func(*Tx) error) error {
	tx.inUpdate = true
	defer tx.end()
	return fn(tx)
}

// expiryLosses counts the attempts that were lost to the clock, against which holding other
// writers back would not help.
type expiryLosses struct {
	count int
	since int64
}

// lost reports whether there should be another attempt.
func (e *expiryLosses) lost(now int64) bool {
	const fewestAttempts = 8
	e.count++
	if e.count == 1 {
		e.since = now
	}
	return e.count < fewestAttempts || time.Duration(now-e.since) < Patience
}
