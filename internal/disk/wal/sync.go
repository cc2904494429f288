package wal

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Syncer makes the log durable with fsync, and keeps the sync mark.
type Syncer struct {
	log   *Log
	count atomic.Int64

	mu        sync.Mutex // held through a sync; guards the fields below
	failure   error      // the first failed sync, which is final
	named     Position   // the newest segment whose name is durable
	inherited Position   // the end of what an earlier process wrote
	mark      logfile.MarkFile
}

// Count returns how many times Sync has had work to do.
func (s *Syncer) Count() int64 { return s.count.Load() }

// Sync makes durable every commit that was appended before the call. An error
// that matches vfs.ErrSyncFailed is final: every later Sync returns it.
func (l *Log) Sync() error { return l.syncer.sync() }

func (s *Syncer) sync() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	from, end := s.log.Synced(), s.log.End()
	if s.failure != nil || from == end {
		return s.checkPresent()
	}
	segments := s.log.Segments()
	unsynced := segments.list[segments.Search(from) : segments.Search(end)+1]
	if err := s.flush(unsynced, from); err != nil {
		if errors.Is(err, vfs.ErrSyncFailed) {
			s.failure = err
		}
		return err
	}
	if err := s.checkPresent(); err != nil {
		return err
	}
	for _, seg := range unsynced[:len(unsynced)-1] {
		// Truncating a file splits its last huge page, which is not worth it for a few bytes.
		length := seg.offset(seg.ending().Limit())
		if seg.size.Load()-length < length/256 {
			length = seg.size.Load()
		}
		_ = seg.trimAndClose(length) // the bytes are durable, whatever it says
	}
	s.log.synced.Store(uint64(end))
	s.count.Add(1)
	s.mark.Write(end)
	return nil
}

// noteFailure makes err final if it is a failed sync, and returns it.
func (s *Syncer) noteFailure(err error) error {
	if errors.Is(err, vfs.ErrSyncFailed) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.failure = cmp.Or(s.failure, err)
	}
	return err
}

// CheckPresent fails if a segment that is still to be synced has been removed, which writes and
// syncs of the open file would not reveal. The failure is final, like that of a sync.
func (s *Syncer) CheckPresent() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkPresent()
}

// checkPresent needs mu, or a segment could be synced and retired meanwhile.
func (s *Syncer) checkPresent() error {
	dir, segments := s.log.config.Dir, s.log.Segments()
	for _, seg := range segments.list[segments.Search(s.log.Synced()):] {
		if name := seg.Name(); s.failure == nil && dir.Missing(name) {
			s.failure = fmt.Errorf("%w: %s, or its folder, was removed while the store was open", vfs.ErrSyncFailed, dir.Join(name))
		}
	}
	return s.failure
}

func (s *Syncer) flush(unsynced []*segment, from Position) error {
	for _, seg := range unsynced {
		if err := seg.rewrite(max(from, seg.Start), min(s.inherited, seg.ending().Limit())); err != nil {
			return err
		}
		if err := vfs.Sync(seg.file); err != nil {
			return err
		}
	}
	if newest := unsynced[len(unsynced)-1].Start; newest > s.named {
		if err := s.log.config.Dir.Sync(); err != nil {
			return err
		}
		s.named = newest
	}
	return nil
}

// rewrite writes [from, to) over itself. After an earlier process saw an fsync fail, Linux still
// shows those bytes from its cache but marks them clean, so our fsync would succeed without
// writing them. If it has evicted them since Open, they are lost, and nothing after them can be
// made durable.
func (s *segment) rewrite(from, to Position) (err error) {
	if from >= to {
		return nil
	}
	defer fault.Catch(fault.Arm(), &err)
	block := make([]byte, min(to-from, 256<<10))
	for offset, end := s.offset(from), s.offset(to); offset < end && err == nil; offset += int64(len(block)) {
		_, err = s.file.WriteAt(block[:copy(block, s.data[offset:end])], offset)
	}
	if err == nil && !s.intact(from, to) {
		return fmt.Errorf("%w: %s has lost unsynced records that it held at Open", vfs.ErrSyncFailed, s.Name())
	}
	return err
}

// intact verifies [from, to), which begins with the header or with a record.
func (s *segment) intact(from, to Position) bool {
	if from == s.Start && !bytes.HasPrefix(s.data, s.Header.Encode()) {
		return false
	}
	var r Record
	for at := max(from, s.Start+headerSize); at < to; at += Position(r.Size) {
		if src := s.data[s.offset(at):s.offset(to)]; !r.Parse(src, at) || !r.Intact(src, s.Salt) {
			return false
		}
	}
	return true
}

// HideUnsynced syncs, and from then on keeps readers in other processes from
// seeing a commit before it is durable.
func (s *Syncer) HideUnsynced() error {
	if err := s.log.Sync(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mark.Lock(s.log.Synced())
	return nil
}
