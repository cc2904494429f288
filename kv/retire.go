package kv

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/wal"
)

// retirees are the segments that have left the log, until no view needs them.
type retirees struct {
	mu       sync.Mutex // taken before the gate
	segments []wal.Retired
	waiting  atomic.Bool // there are some
	bytes    atomic.Int64
}

// retire drops the segments before a position, none of whose records is live.
func (s *store) retire(before wal.Position) error {
	err := s.run(func(s *store) error {
		s.checkpointer.mu.Lock()
		defer s.checkpointer.mu.Unlock()
		if err := s.checkpointLocked(false); err != nil {
			return err
		}
		retired, err := s.log.Retire(before)
		// A writer may still be reading keys from them; after this, none is.
		s.writer.mu.Lock()
		s.catalog.Load().expiries.dropBefore(s.log.Segments().Start())
		s.writer.mu.Unlock()

		s.retirees.mu.Lock()
		defer s.retirees.mu.Unlock()
		s.retirees.set(append(s.retirees.segments, retired...))
		return s.noteSyncFailure(err)
	})
	s.releaseRetired()
	return err
}

func (r *retirees) set(segments []wal.Retired) {
	var bytes int64
	for _, seg := range segments {
		bytes += int64(seg.End - seg.Start)
	}
	r.segments = segments
	r.bytes.Store(bytes)
	r.waiting.Store(len(segments) > 0)
}

// releaseRetired deletes the retired segments that no view holds.
func (s *store) releaseRetired() {
	r := &s.retirees
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.segments) == 0 {
		return
	}
	pass := s.gate.Enter()
	views := slices.Clone(s.views.open)
	pass.Leave()
	unneeded := func(seg wal.Retired) bool {
		return !slices.ContainsFunc(views, func(v *view) bool { return seg.End > v.segments.Start() && seg.Start < v.end })
	}
	if !slices.ContainsFunc(r.segments, unneeded) {
		return
	}
	s.gate.Drain()
	r.set(slices.DeleteFunc(r.segments, func(seg wal.Retired) bool {
		if !unneeded(seg) {
			return false
		}
		err := seg.Release()
		s.reportBackground("delete a retired segment", err)
		return err == nil
	}))
}

func (r *retirees) releaseAll() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var errs []error
	for _, seg := range r.segments {
		errs = append(errs, seg.Release())
	}
	r.set(nil)
	return errors.Join(errs...)
}
