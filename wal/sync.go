package wal

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/vfs"
)

// syncer is the state of Sync.
type syncer struct {
	count atomic.Int64

	mu        sync.Mutex // held through a sync; guards the fields below
	failure   error      // the first failed sync, which is final
	named     Position   // the newest segment whose name is durable
	inherited Position   // the end of what an earlier process wrote
	mark      markFile
}

// Syncs returns how many times Sync has had work to do.
func (l *Log) Syncs() int64 { return l.syncer.count.Load() }

// Sync makes durable every commit that was appended before the call. An error
// that matches vfs.ErrSyncFailed is final: every later Sync returns it.
func (l *Log) Sync() error {
	s := &l.syncer
	s.mu.Lock()
	defer s.mu.Unlock()
	from, end := l.Synced(), l.End()
	if s.failure != nil || from == end {
		return s.failure
	}
	segments := l.Segments()
	unsynced := segments.list[segments.search(from) : segments.search(end)+1]
	if err := l.flush(unsynced, from); err != nil {
		if errors.Is(err, vfs.ErrSyncFailed) {
			s.failure = err
		}
		return err
	}
	for i, next := range unsynced[1:] {
		// The bytes are durable, whatever closing the file has to say.
		_ = unsynced[i].trimAndClose(unsynced[i].offset(next.start))
	}
	l.synced.Store(uint64(end))
	s.count.Add(1)
	s.mark.write(end)
	return nil
}

func (l *Log) flush(unsynced []*segment, from Position) error {
	s := &l.syncer
	for i, seg := range unsynced {
		inherited := s.inherited
		if i+1 < len(unsynced) {
			inherited = min(inherited, unsynced[i+1].start)
		}
		if err := seg.rewrite(max(from, seg.start), inherited); err != nil {
			return err
		}
		if err := vfs.Sync(seg.file); err != nil {
			return err
		}
	}
	if newest := unsynced[len(unsynced)-1].start; newest > s.named {
		if err := l.config.Dir.Sync(); err != nil {
			return err
		}
		s.named = newest
	}
	return nil
}

// rewrite stores [from, to) over itself. If an earlier process saw a sync fail,
// Linux shows those bytes from its cache, takes them for clean, and would let our
// sync succeed without writing them.
func (s *segment) rewrite(from, to Position) (err error) {
	if from >= to {
		return nil
	}
	defer fault.Catch(fault.Arm(), &err)
	block := make([]byte, min(to-from, 256<<10))
	for offset, end := s.offset(from), s.offset(to); offset < end && err == nil; offset += int64(len(block)) {
		_, err = s.file.WriteAt(block[:copy(block, s.data[offset:end])], offset)
	}
	return err
}
