package txn

import (
	"fmt"
	"time"

	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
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
	// reachedWriter says that the attempt has been sent to be committed. The answer then stands, since
	// the writer checks all that it read.
	reachedWriter bool
}

// try makes one attempt, and reports whether there should be another.
func (u *update) try(fn func(*Tx) error) (again bool, err error) {
	m := u.manager
	if err := m.Writable(); err != nil {
		return false, err
	}
	tx := m.newTx()
	a := tx.attempt
	defer a.release()
	if u.contender.Lease() == nil && !m.HasStage() {
		return u.runAndCommit(tx, fn)
	}
	ahead, err := m.Ahead()
	if err != nil {
		return false, err
	}
	a.snapshot = base{read.Snapshot{View: ahead.View, Owner: m.Owner}, ahead.Writes}
	// However the attempt ends, its caller learns nothing of writes that are not durable.
	defer func() {
		if again {
			return
		}
		u.contender.Withdraw()
		if !ahead.Await() && !u.reachedWriter {
			_ = recover() // the panic of a run that never was
			again, err = true, nil
		}
	}()
	return u.runAndCommit(tx, fn)
}

func (u *update) runAndCommit(tx *Tx, fn func(*Tx) error) (again bool, err error) {
	m, a := u.manager, tx.attempt
	u.reachedWriter = false
	took, err := u.run(tx, fn)
	if err != nil || a.batch.Len() == 0 {
		return false, err
	}
	request, lease := a.finish(), u.contender.Lease()
	request.Repeatable, u.reachedWriter = true, true
	if lease != nil {
		request.Turn = lease
	}
	switch err := m.Write(request, lease); {
	case err != commit.ErrConflict && err != commit.ErrExpired:
		return false, err
	case err == commit.ErrConflict && !u.contender.Lost(a.learnt.readSet(), took):
		return false, ErrAlwaysConflicts
	case err == commit.ErrExpired && !u.expiries.lost(m.Now()):
		return false, ErrAlwaysExpires
	}
	return true, nil
}

// run calls fn and ends the transaction, even if fn panics.
func (u *update) run(tx *Tx, fn func(*Tx) error) (took time.Duration, err error) {
	tx.inUpdate = true
	defer tx.end()
	u.contender.StartRun()
	defer u.contender.StopRun()
	began := time.Now()
	err = fn(tx)
	return time.Since(began), err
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
