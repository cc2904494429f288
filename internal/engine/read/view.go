package read

import (
	"slices"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// View is the store as it was at one moment. It copies nothing: a record belongs to it if
// the record was in the log then, and is live or has been replaced since.
type View struct {
	Reader
	segments     *wal.Segments // stay mapped until the view is closed
	dictionaries *codec.Set
	visibility
	hidden *hiddenSpans // of a deletion that the index had yet to catch up with, or nil
	now    int64        // keys expire by this clock
	closed atomic.Bool
	duties duties // guarded by views.mu
	gaps   gaps
}

// OpenView returns a view of the present.
func (s *State) OpenView() (*View, error) {
	pass := s.gate.Enter()
	defer pass.Leave()
	if s.unusable != nil {
		return nil, s.unusable
	}
	c, segments := s.catalog.Load(), s.log.Segments()
	v := &View{segments: segments, visibility: visibility{log: segments, end: c.End, unindexed: c.Unindexed}, now: s.clock.Now()}
	v.Reader, v.dictionaries = Reader{s, v}, s.dictionaries.Load()
	v.hidden = s.deleting.hidden
	if !s.views.add(v) {
		return nil, fault.ErrClosed
	}
	return v, nil
}

// RefuseViews makes OpenView fail from now on, and reports whether no view is open.
func (s *State) RefuseViews() (unused bool) {
	s.views.mu.Lock()
	defer s.views.mu.Unlock()
	s.views.refused = true
	return len(s.views.open) == 0
}

// Close may be called again. It reports whether RefuseViews has been called and no view
// is left.
func (v *View) Close() (unused bool) {
	if v.closed.Swap(true) {
		return false
	}
	unused, segmentsShared := v.state.views.remove(v)
	if !segmentsShared && v.segments != v.state.log.Segments() { // or it was not the last to hold any
		v.state.ReleaseRetired()
	}
	return unused
}

// IsClosed reports whether the view or its store has been closed.
func (v *View) IsClosed() bool { return v.closed.Load() || v.state.closed.Load() }

// isCurrent reports whether the view holds every record of the index. The caller is probing.
func (v *View) isCurrent() bool {
	c := v.state.catalog.Load()
	return v.end == c.End && v.segments == v.state.log.Segments() && v.unindexed == c.Unindexed
}

// appendCandidates appends the positions where the view may have the key's record. The
// caller is probing.
func (v *View) appendCandidates(dst []uint64, home hash.Home, key []byte) ([]uint64, error) {
	first := len(dst)
	dst, err := home.AppendCandidates(dst, false)
	dst = dst[:first+len(slices.DeleteFunc(dst[first:], func(at uint64) bool { return !v.holds(wal.Position(at)) }))]
	vs := &v.state.views
	vs.mu.RLock()
	defer vs.mu.RUnlock()
	if v.closed.Load() { // and its history may be gone
		return dst, fault.ErrClosed
	}
	dst = vs.history.appendSeen(dst, key, &v.visibility)
	if v.hidden != nil {
		dst = v.hidden.filter(dst, first, key)
	}
	return dst, err
}
