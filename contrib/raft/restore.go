package scatterraft

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/kv"
)

// Restore swaps in a new state by renaming. It was built beside the old one, which an
// error up to then leaves in use: by stage, or at Open from the stream.
//
// Raft has stored the snapshot before it calls Restore. So it is enough that a crash
// leaves the state folder whole, old or new, or missing: Open sweeps the other two
// away, and has the snapshot restored again if the state is behind it.
func (m *machine) Restore(stream io.ReadCloser) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.staged {
		m.staged = false
		_ = m.swap() // a running Raft may panic at an error; the halt reports it
		return nil
	}
	if err := m.build(stream); err != nil {
		return err
	}
	return m.swap()
}

// stage builds the state of a snapshot that has arrived, and only then has it stored.
// Raft's next call of Restore is for that snapshot.
func (m *machine) stage(stream io.Reader, store func() error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stopping {
		return raft.ErrRaftShutdown
	}
	m.staged = false
	if err := m.build(stream); err != nil {
		return err
	}
	if err := store(); err != nil {
		return errors.Join(err, m.sweep())
	}
	m.staged, m.everStaged = true, true
	return nil
}

// endStaging refuses snapshots from now on, and reports whether Raft may be restoring one.
func (m *machine) endStaging() (restoring bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stopping = true
	return m.everStaged
}

// build leaves the whole of the incoming state, or nothing.
func (m *machine) build(stream io.Reader) error {
	if m.failure != nil {
		return m.failure
	}
	incoming := filepath.Join(m.dir, incomingName)
	if err := os.RemoveAll(incoming); err != nil { // staged, but Raft did not go on
		return err
	}
	if err := restoreState(incoming, stream); err != nil {
		return errors.Join(err, m.sweep())
	}
	return nil
}

func restoreState(dir string, stream io.Reader) error {
	if err := kv.Restore(context.Background(), dir, stream); err != nil {
		return err
	}
	db, err := kv.Open(dir, nil)
	if err != nil {
		return err
	}
	if err = refuseOtherData(db); err == nil {
		err = db.Delete([]byte(appliedKey))
	}
	return errors.Join(err, db.Close())
}

var errNoState = errors.New("the backup is not of a node's state folder")

// refuseOtherData keeps the backup of a log, or of an ordinary store, from replacing
// the state with keys that no Get can reach.
func refuseOtherData(db *kv.DB) error {
	if written, err := db.Has([]byte(appliedKey)); written || err != nil {
		return err
	}
	for key, err := range db.Keys() {
		if err != nil {
			return err
		}
		if len(key) == 0 || key[0] != userPrefix {
			return errNoState
		}
	}
	return nil
}

// swap halts the machine if it fails.
func (m *machine) swap() error {
	if m.failure != nil {
		return m.failure
	}
	for _, step := range m.swapSteps() {
		if err := step(); err != nil {
			return m.halt(fmt.Errorf("swap a snapshot in: %w", err))
		}
	}
	return nil
}

func (m *machine) swapSteps() []func() error {
	rename := func(from, to string) func() error {
		return func() error { return os.Rename(filepath.Join(m.dir, from), filepath.Join(m.dir, to)) }
	}
	return []func() error{
		m.db.Close,
		rename(stateName, outgoingName),
		rename(incomingName, stateName),
		m.sweep,
		m.openState,
	}
}

// sweep removes what a restore leaves beside the state. It syncs first, lest a power
// cut undo a rename and bring a half-emptied folder back as the state.
func (m *machine) sweep() error {
	if err := syncFolder(m.dir); err != nil {
		return err
	}
	return errors.Join(os.RemoveAll(filepath.Join(m.dir, incomingName)), os.RemoveAll(filepath.Join(m.dir, outgoingName)))
}

func syncFolder(path string) error {
	if runtime.GOOS == "windows" { // where os.File.Sync fails on a folder
		return nil
	}
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
