package scatterraft

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/scatterkv/scatter/kv"
)

// The keys of a state that an earlier release wrote.
const (
	oldUserPrefix = 'u' // then the user's key
	oldAppliedKey = "applied"
)

// upgradeStep is how many bytes one commit of an upgrade copies. Not tuned.
const upgradeStep = 4 << 20

var errNoState = errors.New("the store is not a node's state")

// upgradeState replaces the open state, if it is of an earlier release, as a snapshot would.
func (m *machine) upgradeState() error {
	if current, err := isCurrent(m.state.db); current || err != nil {
		return err
	}
	if err := m.upgradeFrom(m.state.db); err != nil {
		return errors.Join(fmt.Errorf("upgrade %s: %w", m.path(stateName), err), m.sweep())
	}
	return m.swap()
}

// upgradeIncoming does the same for a state that has just been restored.
func (m *machine) upgradeIncoming() error {
	incoming, old := m.path(incomingName), m.path(upgradingName)
	readOnly := &kv.Options{ReadOnly: true, MemoryLimit: m.options.MemoryLimit}
	var current bool
	err := withStore(incoming, readOnly, func(db *kv.DB) (err error) {
		current, err = isCurrent(db)
		return err
	})
	if current || err != nil {
		return err
	}
	if err := os.Rename(incoming, old); err != nil {
		return err
	}
	return errors.Join(withStore(old, readOnly, m.upgradeFrom), os.RemoveAll(old))
}

func isCurrent(db *kv.DB) (bool, error) {
	if db.Len() == 0 {
		return true, nil
	}
	return db.Has([]byte(progressKey))
}

// upgradeFrom builds the incoming state. It refuses any store but an old state, so the
// backup of a log, or of an ordinary store, replaces nothing.
func (m *machine) upgradeFrom(old *kv.DB) error {
	applied, err := readUint64(old, []byte(oldAppliedKey))
	if err != nil {
		return err
	}
	return withStore(m.path(incomingName), m.options.forState(), func(db *kv.DB) error {
		var batch kv.Batch
		err := old.Scan(func(key, value []byte) error {
			if string(key) == oldAppliedKey {
				return nil
			}
			if len(key) == 0 || key[0] != oldUserPrefix {
				return errNoState
			}
			batch.Put(storedKey(key[1:]), value)
			if batch.Size() < upgradeStep {
				return batch.Err()
			}
			defer batch.Reset()
			return db.Apply(&batch)
		})
		if err != nil {
			return err
		}
		batch.Put([]byte(progressKey), progress{applied: applied}.encode())
		return db.Apply(&batch)
	})
}

// snapshotMark goes before a snapshot that is sent to another node. An earlier release
// would misread the keys; with the mark it finds no backup, and refuses the snapshot.
const snapshotMark = "scatterraft state 2\n"

func withoutSnapshotMark(stream io.Reader) io.Reader {
	backup, _ := cutSnapshotMark(stream)
	return backup
}

// withSnapshotMark also returns the new size. A snapshot that came from another node
// has the mark already.
func withSnapshotMark(stream io.Reader, size int64) (io.Reader, int64) {
	backup, marked := cutSnapshotMark(stream)
	if !marked {
		size += int64(len(snapshotMark))
	}
	return io.MultiReader(strings.NewReader(snapshotMark), backup), size
}

func cutSnapshotMark(stream io.Reader) (backup io.Reader, marked bool) {
	buffered := bufio.NewReader(stream)
	start, _ := buffered.Peek(len(snapshotMark)) // a stream that fails here fails its reader too
	if string(start) != snapshotMark {
		return buffered, false
	}
	_, _ = buffered.Discard(len(snapshotMark))
	return buffered, true
}
