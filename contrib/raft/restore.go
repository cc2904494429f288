package scatterraft

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"

	"github.com/scatterkv/scatter/kv"
)

// Restore builds the new state beside the old one, which an error up to then leaves in
// use, and swaps them by renaming.
//
// Raft has stored the snapshot before it calls Restore. So it is enough that a crash
// leaves the state folder whole, old or new, or missing: Open sweeps the other two
// away, and has the snapshot restored again if the state is behind it.
func (m *machine) Restore(stream io.ReadCloser) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure != nil {
		return m.failure
	}
	if err := m.stage(stream); err != nil {
		return errors.Join(err, m.sweep())
	}
	for _, step := range m.swapSteps() {
		if err := step(); err != nil {
			return m.halt(fmt.Errorf("swap a snapshot in: %w", err))
		}
	}
	return nil
}

func (m *machine) stage(stream io.Reader) error {
	incoming := filepath.Join(m.dir, incomingName)
	if err := kv.Restore(context.Background(), incoming, stream); err != nil {
		return err
	}
	db, err := kv.Open(incoming, nil)
	if err != nil {
		return err
	}
	return errors.Join(db.Delete([]byte(appliedKey)), db.Close())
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
