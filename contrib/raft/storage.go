package scatterraft

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// The names in a node's folder.
const (
	logName       = "log"
	snapshotsName = "snapshots" // chosen by raft.FileSnapshotStore
	stateName     = "state"
	incomingName  = "state.new"
	outgoingName  = "state.old"
	upgradingName = "state.upgrading"
)

// storage is everything in a node's folder.
type storage struct {
	log       *LogStore
	snapshots *snapshotStore
	machine   *machine
}

func openStorage(dir string, config *raft.Config, options Options) (*storage, error) {
	if dir == "" || config == nil {
		return nil, errors.New("a node needs a folder and a Raft configuration")
	}
	if err := raft.ValidateConfig(config); err != nil {
		return nil, err
	}
	dir, err := vfs.Absolute(dir)
	if err != nil {
		return nil, err
	}
	if err := refuseForeign(dir); err != nil {
		return nil, err
	}
	// The log comes first: its lock keeps a second node out of the whole folder.
	s := new(storage)
	if s.log, err = openLogStore(filepath.Join(dir, logName), options.forLog()); err != nil {
		return nil, err
	}
	if s.snapshots, err = openSnapshots(dir, config); err == nil {
		s.machine, err = openMachine(dir, options)
	}
	if err != nil {
		return nil, errors.Join(err, s.log.Close())
	}
	s.snapshots.stage = s.machine.stage
	return s, nil
}

// refuseForeign also refuses a node that has lost its log, and with it its votes.
func refuseForeign(dir string) error {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	files = slices.DeleteFunc(files, func(f fs.DirEntry) bool { return f.Name() == "lost+found" })
	if len(files) > 0 && !slices.ContainsFunc(files, func(f fs.DirEntry) bool { return f.Name() == logName }) {
		return fmt.Errorf("%s has no Raft log and is not empty: it holds %q", dir, files[0].Name())
	}
	return err
}

// close also returns why the machine had halted, if it had.
func (s *storage) close() (halted, err error) {
	halted, err = s.machine.close()
	return halted, errors.Join(err, s.log.Close())
}

// verify checks that the snapshot, the log and the state fit together, and returns the
// index of the snapshot, or zero if there is none.
func (s *storage) verify() (snapshotIndex uint64, err error) {
	snapshots, err := s.snapshots.List()
	if err != nil {
		return 0, err
	}
	if len(snapshots) > 0 {
		snapshotIndex = snapshots[0].Index
	}
	last := max(s.log.held.Load().bounds().last, snapshotIndex)
	if applied := s.machine.state.progress.applied; applied > last { // new entries would be skipped as replays
		return 0, fmt.Errorf("the state has applied log entry %d, but the log ends at %d: they do not belong together", applied, last)
	}
	var entry raft.Log
	for index := snapshotIndex; index < last; index++ { // Raft panics on one that it cannot read
		if err := s.log.GetLog(index+1, &entry); err != nil {
			return 0, fmt.Errorf("read log entry %d, which no snapshot covers: %w", index+1, err)
		}
	}
	return snapshotIndex, nil
}
