package read

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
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

	// owned has the history's runs in which this is the newest view to see an entry.
	// It is guarded by views.mu.
	owned []run
}

// views is the open views of a store. One is added only while probing, so that opening it
// stops no reader, and none appears during a publication.
type views struct {
	count atomic.Int64 // of open

	mu      sync.RWMutex // guards the rest
	open    []*View      // oldest first
	opened  uint64       // how many ever have been
	history history
	deleted deletedKeys
	refused bool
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

func (vs *views) add(v *View) (added bool) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	if !vs.refused {
		vs.opened++
		v.serial, vs.open = vs.opened, append(vs.open, v)
		vs.count.Add(1)
	}
	return !vs.refused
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
	unused = v.state.views.remove(v)
	v.state.ReleaseRetired()
	return unused
}

// IsClosed reports whether the view or its store has been closed.
func (v *View) IsClosed() bool { return v.closed.Load() || v.state.closed.Load() }

// remove hands what the view owns to the next one that sees it, a little at a time.
func (vs *views) remove(v *View) (unused bool) {
	const runsPerTurn = 256
	vs.mu.Lock()
	defer vs.mu.Unlock()
	vs.open = slices.DeleteFunc(vs.open, func(other *View) bool { return other == v })
	vs.count.Add(-1)
	for i, r := range v.owned {
		if i%runsPerTurn == runsPerTurn-1 {
			vs.mu.Unlock()
			vs.mu.Lock()
		}
		if len(vs.open) == 0 {
			break
		}
		vs.history.prune(r, func(e replacement) bool {
			heir := vs.newestToSee(e)
			if heir != nil && v.sees(e) {
				heir.owned = append(heir.owned, r)
			}
			return heir != nil
		})
	}
	v.owned = nil
	if len(vs.open) == 0 {
		vs.history, vs.deleted = nil, deletedKeys{}
	}
	return vs.refused && len(vs.open) == 0
}

// newestToSee asks only the newest view that was open at the replacement. A record that is too
// new for that one is too new for all before it.
func (vs *views) newestToSee(e replacement) *View {
	for _, v := range slices.Backward(vs.open) {
		if v.sees(e) {
			return v
		} else if v.serial <= e.lastView {
			break
		}
	}
	return nil
}

// remember notes the records that a plan is about to replace.
func (vs *views) remember(c *catalog.Catalog, p *catalog.Plan) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	p.EachReplaced(func(key []byte, old catalog.Version) { vs.replaced(key, old.At) })
	for i := 0; c.Tree != nil && i < len(p.Records); i++ {
		if r := &p.Records[i]; r.Kind == wal.Delete {
			vs.deleted.note(r.Key, vs.history)
		}
	}
}

func (vs *views) replaced(key []byte, at wal.Position) {
	e := replacement{at, vs.opened}
	if owner := vs.newestToSee(e); owner != nil {
		owner.owned = append(owner.owned, vs.history.add(key, e))
	}
}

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
