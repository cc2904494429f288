package scatterraft

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/raft"
)

// How raft.FileSnapshotStore names the folder of a snapshot.
const (
	snapshotFolderFormat = "%d-%d-%d" // term, index, time
	unfinishedSuffix     = ".tmp"
)

// snapshotStore is a raft.FileSnapshotStore that keeps one snapshot, which works.
// Left to itself, Raft deletes the last snapshot before it tries a new one, and never
// removes one that it did not finish.
type snapshotStore struct {
	raft.SnapshotStore
	dir   string
	stage func(index uint64, stream io.Reader, store func() error) error // machine.stage
}

func openSnapshots(nodeDir string, config *raft.Config) (s *snapshotStore, err error) {
	s = &snapshotStore{dir: filepath.Join(nodeDir, snapshotsName)}
	// Raft would let everyone read the folder.
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return nil, err
	}
	if err := s.remove(func(name string) bool { return strings.HasSuffix(name, unfinishedSuffix) }); err != nil {
		return nil, err
	}
	const keep = 1 // the log need not reach back to an older one
	if config.Logger != nil {
		s.SnapshotStore, err = raft.NewFileSnapshotStoreWithLogger(nodeDir, keep, config.Logger)
	} else {
		s.SnapshotStore, err = raft.NewFileSnapshotStore(nodeDir, keep, config.LogOutput)
	}
	return s, err
}

// removeOlder removes the snapshots before an index. Raft overlooks one that a crash
// has left half deleted.
func (s *snapshotStore) removeOlder(kept uint64) error {
	return s.remove(func(name string) bool {
		var term, index, made uint64
		_, err := fmt.Sscanf(name, snapshotFolderFormat, &term, &index, &made)
		return err == nil && index < kept
	})
}

func (s *snapshotStore) remove(doomed func(name string) bool) error {
	folders, err := os.ReadDir(s.dir)
	for _, folder := range folders {
		if doomed(folder.Name()) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(s.dir, folder.Name())))
		}
	}
	return err
}

func (s *snapshotStore) Create(version raft.SnapshotVersion, index, term uint64,
	members raft.Configuration, membersIndex uint64, transport raft.Transport) (raft.SnapshotSink, error) {
	file, err := s.SnapshotStore.Create(version, index, term, members, membersIndex, transport)
	if err != nil {
		prefix := fmt.Sprintf("%d-%d-", term, index)
		return nil, errors.Join(err, s.remove(func(name string) bool {
			return strings.HasPrefix(name, prefix) && strings.HasSuffix(name, unfinishedSuffix)
		}))
	}
	return &snapshotSink{SnapshotSink: file, store: s, index: index}, nil
}
