package scatterraft

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/kv"
)

// Restore swaps in a new state by renaming. It was built beside the old one, which an
// error up to then leaves in use: by stage, or at Open from the stream.
//
// Raft has stored the snapshot before it calls Restore. So it is enough that a crash
// leaves the state folder whole, old or new, or missing: Open sweeps the others
// away, and has the snapshot restored again if the state is behind it.
func (m *machine) Restore(stream io.ReadCloser) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if index := m.stagedIndex; index != 0 {
		m.stagedIndex = 0
		err := m.swap()
		if err == nil {
			m.delivered.Raise(index)
		}
		return nil // a running Raft may panic at an error; the halt reports it
	}
	if err := m.build(stream); err != nil {
		return err
	}
	return m.swap()
}

// stage builds the state of a snapshot that has arrived, and only then has it stored.
// Raft's next call of Restore is for that snapshot.
func (m *machine) stage(index uint64, stream io.Reader, store func() error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stopping {
		return raft.ErrRaftShutdown
	}
	m.stagedIndex = 0
	if err := m.build(stream); err != nil {
		return err
	}
	if err := store(); err != nil {
		return errors.Join(err, m.sweep())
	}
	m.stagedIndex, m.everStaged = index, true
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
	if err := os.RemoveAll(m.path(incomingName)); err != nil { // staged, but Raft did not go on
		return err
	}
	if err := m.restoreIncoming(stream); err != nil {
		return errors.Join(err, m.sweep())
	}
	return nil
}

func (m *machine) restoreIncoming(stream io.Reader) error {
	restorer := kv.Maintenance{MemoryLimit: m.options.MemoryLimit}
	if err := restorer.Restore(context.Background(), m.path(incomingName), withoutSnapshotMark(stream)); err != nil {
		return err
	}
	if err := m.upgradeIncoming(); err != nil {
		return err
	}
	return withStore(m.path(incomingName), m.options.forState(), forgetApplied)
}

// forgetApplied keeps rule 2 of the machine.
func forgetApplied(db *kv.DB) error {
	p, err := readProgress(db.Get)
	if err != nil {
		return err
	}
	p.applied = 0
	return db.Put([]byte(progressKey), p.encode())
}

func withStore(dir string, options *kv.Options, use func(*kv.DB) error) error {
	db, err := kv.Open(dir, options)
	if err != nil {
		return err
	}
	return errors.Join(use(db), db.Close())
}

// swap halts the machine if it fails.
func (m *machine) swap() error {
	if m.failure != nil {
		return m.failure
	}
	m.swapping.Lock()
	defer m.swapping.Unlock()
	for _, step := range m.swapSteps() {
		if err := step(); err != nil {
			return m.halt(fmt.Errorf("swap a snapshot in: %w", err))
		}
	}
	return nil
}

func (m *machine) swapSteps() []func() error {
	rename := func(from, to string) func() error {
		return func() error { return os.Rename(m.path(from), m.path(to)) }
	}
	return []func() error{
		m.state.db.Close,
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
	return errors.Join(os.RemoveAll(m.path(incomingName)), os.RemoveAll(m.path(outgoingName)), os.RemoveAll(m.path(upgradingName)))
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
