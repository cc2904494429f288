package scatterraft

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"
)

// snapshotSink stages a snapshot while it is written, and keeps it only if that works.
type snapshotSink struct {
	raft.SnapshotSink
	store   *snapshotStore
	index   uint64
	trusted bool // the machine writes its own state, which needs no staging

	staging *io.PipeWriter // nil until it begins
	staged  chan error
	ended   bool
}

var errCancelled = errors.New("the snapshot was cancelled")

func (s *snapshotSink) Write(data []byte) (int, error) {
	if !s.trusted {
		if _, err := s.pipe().Write(data); err != nil {
			return 0, err
		}
	}
	return s.SnapshotSink.Write(data)
}

func (s *snapshotSink) pipe() *io.PipeWriter {
	if s.staging != nil {
		return s.staging
	}
	stream, staging := io.Pipe()
	s.staging, s.staged = staging, make(chan error, 1)
	go func() {
		err := s.store.stage(s.index, stream, func() error {
			if _, err := io.Copy(io.Discard, stream); err != nil { // waits for Close or Cancel
				return err
			}
			return s.SnapshotSink.Close()
		})
		stream.CloseWithError(err)
		s.staged <- err
	}()
	return staging
}

func (s *snapshotSink) Close() (err error) {
	if s.ended {
		return nil
	}
	s.ended = true
	if s.trusted {
		err = s.SnapshotSink.Close()
	} else {
		_ = s.pipe().Close()
		err = <-s.staged
	}
	if err != nil {
		return errors.Join(err, s.discard())
	}
	return nil
}

func (s *snapshotSink) Cancel() error {
	if s.ended {
		return nil
	}
	s.ended = true
	if s.staging != nil {
		s.staging.CloseWithError(errCancelled)
		<-s.staged
	}
	return s.discard()
}

// discard works on a full disk too, where Raft's Cancel fails to flush and gives up.
func (s *snapshotSink) discard() error {
	_ = s.SnapshotSink.Cancel()
	return os.RemoveAll(filepath.Join(s.store.dir, s.ID()+unfinishedSuffix))
}
