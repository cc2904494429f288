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

// syncer is the state of Sync.
type syncer struct {
	count atomic.Int64

	mu        sync.Mutex // held through a sync; guards the fields below
	failure   error      // the first failed sync, which is final
	named     Position   // the newest segment whose name is durable
	inherited Position   // the end of what an earlier process wrote
	mark      logfile.MarkFile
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
		return l.checkPresent()
	}
	segments := l.Segments()
	unsynced := segments.list[segments.Search(from) : segments.Search(end)+1]
	if err := l.flush(unsynced, from); err != nil {
		if errors.Is(err, vfs.ErrSyncFailed) {
			s.failure = err
		}
		return err
	}
	if err := l.checkPresent(); err != nil {
		return err
	}
	for _, seg := range unsynced[:len(unsynced)-1] {
		// Cutting a file splits its last huge page, which a few bytes are not worth.
		length := seg.offset(seg.ending().Limit())
		if seg.size.Load()-length < length/256 {
			length = seg.size.Load()
		}
		_ = seg.trimAndClose(length) // the bytes are durable, whatever it says
	}
	l.synced.Store(uint64(end))
	s.count.Add(1)
	s.mark.Write(end)
	return nil
}

// noteSyncFailure makes err final if it is a failed sync, and returns it.
func (l *Log) noteSyncFailure(err error) error {
	if errors.Is(err, vfs.ErrSyncFailed) {
		l.syncer.mu.Lock()
		defer l.syncer.mu.Unlock()
		l.syncer.failure = cmp.Or(l.syncer.failure, err)
	}
	return err
}

// CheckPresent fails, as a sync does and as finally, if a segment that is still to be
// synced has been removed. The system goes on accepting writes and syncs for such a file.
func (l *Log) CheckPresent() error {
	l.syncer.mu.Lock()
	defer l.syncer.mu.Unlock()
	return l.checkPresent()
}

// checkPresent needs the syncer's lock, without which the segment could be retired.
func (l *Log) checkPresent() error {
	s, dir, segments := &l.syncer, l.config.Dir, l.Segments()
	for _, seg := range segments.list[segments.Search(l.Synced()):] {
		if name := seg.Name(); s.failure == nil && dir.Missing(name) {
			s.failure = fmt.Errorf("%w: %s, or its folder, was removed while the store was open", vfs.ErrSyncFailed, dir.Join(name))
		}
	}
	return s.failure
}

func (l *Log) flush(unsynced []*segment, from Position) error {
	s := &l.syncer
	for _, seg := range unsynced {
		if err := seg.rewrite(max(from, seg.Start), min(s.inherited, seg.ending().Limit())); err != nil {
			return err
		}
		if err := vfs.Sync(seg.file); err != nil {
			return err
		}
	}
	if newest := unsynced[len(unsynced)-1].Start; newest > s.named {
		if err := l.config.Dir.Sync(); err != nil {
			return err
		}
		s.named = newest
	}
	return nil
}

// rewrite stores [from, to) over itself. If an earlier process saw a sync fail,
// Linux shows those bytes from its cache, takes them for clean, and would let our
// sync succeed without writing them. It may also have dropped them since Open, and
// then nothing after them can be made durable.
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
func (l *Log) HideUnsynced() error {
	if err := l.Sync(); err != nil {
		return err
	}
	l.syncer.mu.Lock()
	defer l.syncer.mu.Unlock()
	l.syncer.mark.Lock(l.Synced())
	return nil
}
