package read

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// retired is the segments that have left the log, until no view needs them.
type retired struct {
	events *events.Log
	bytes  atomic.Int64 // of segments
	holds  atomic.Int32

	mu       sync.Mutex
	segments []wal.Retired
}

// Retire takes over segments that have left the log. Neither the index nor the writer may
// still refer to them.
func (s *State) Retire(segments []wal.Retired) {
	s.retired.mu.Lock()
	s.retired.set(append(s.retired.segments, segments...))
	s.retired.mu.Unlock()
	s.ReleaseRetired()
	s.retired.mu.Lock()
	defer s.retired.mu.Unlock()
	for _, seg := range segments {
		if slices.Contains(s.retired.segments, seg) {
			seg.Unlink()
		}
	}
}

func (r *retired) set(segments []wal.Retired) {
	var bytes int64
	for _, seg := range segments {
		bytes += int64(seg.End - seg.Start)
	}
	r.segments = segments
	r.bytes.Store(bytes)
}

// HoldRetired keeps every segment mapped that the log has now, until its result is called.
func (s *State) HoldRetired() (release func()) {
	s.retired.holds.Add(1)
	return func() {
		s.retired.holds.Add(-1)
		s.ReleaseRetired()
	}
}

// ReleaseRetired deletes the retired segments that no view holds.
func (s *State) ReleaseRetired() {
	if s.retired.bytes.Load() > 0 { // an outgrown mapping counts none, but never outlasts its segment
		s.retired.events.Failure("delete a retired segment", s.releaseUnneeded())
	}
}

func (s *State) releaseUnneeded() (err error) {
	r := &s.retired
	r.mu.Lock()
	defer r.mu.Unlock()
	spare := slices.DeleteFunc(slices.Clone(r.segments), s.views.need)
	if len(spare) == 0 || r.holds.Load() > 0 {
		return nil
	}
	// After this, no reader is in those, and a view that was being opened is listed.
	s.gate.Drain()
	r.set(slices.DeleteFunc(r.segments, func(seg wal.Retired) bool {
		if !slices.Contains(spare, seg) || s.views.need(seg) {
			return false
		}
		releaseErr := seg.Release()
		err = errors.Join(err, releaseErr)
		return releaseErr == nil
	}))
	return err
}

// need reports whether an open view has records in a segment.
func (vs *views) need(seg wal.Retired) bool {
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	return slices.ContainsFunc(vs.open, func(v *View) bool {
		steps.Add(1)
		return seg.Start < v.end && v.segments.Holds(seg.Start)
	})
}

func (r *retired) releaseAll() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, seg := range r.segments {
		err = errors.Join(err, seg.Release())
	}
	r.set(nil)
	return err
}
