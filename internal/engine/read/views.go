package read

import (
	"math/rand/v2"
	"sort"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/steps"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// views is the open views of a store, and what it remembers for them. One is added only while
// probing, so that opening it stops no reader, and none appears during a publication.
//
// Each thing that is remembered is the duty of one view that needs it. When that view closes, it
// passes the duty to another that does, or drops the thing. The heir is drawn at random, so that in
// whatever order n views close, a duty is passed on about log n times.
type views struct {
	count atomic.Int64 // of open

	mu      sync.RWMutex // guards the rest
	open    []*View      // oldest first
	opened  uint64       // how many ever have been
	history history
	deleted deletedKeys
	refused bool
}

// duties is what a view has to pass on or drop when it closes. One that has gone is ignored.
type duties struct {
	single  []keyHash
	chained []chainEntry
	deleted [][]byte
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

// remove reports whether views are refused and none is left, and whether one that is left has the
// same segments.
func (vs *views) remove(v *View) (unused, segmentsShared bool) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	i := vs.openedBy(v.serial) - 1
	vs.open = without(vs.open, i)
	vs.count.Add(-1)
	for _, neighbour := range vs.open[max(0, i-1):min(i+1, len(vs.open))] {
		segmentsShared = segmentsShared || neighbour.segments == v.segments
	}
	passOn(vs, v.duties.single, vs.passSingle)
	passOn(vs, v.duties.chained, vs.passChained)
	passOn(vs, v.duties.deleted, vs.passDeleted)
	v.duties = duties{}
	if len(vs.open) == 0 {
		vs.history, vs.deleted = history{}, deletedKeys{}
	}
	return vs.refused && len(vs.open) == 0, segmentsShared
}

// passOn calls pass for each duty while any view is open. Now and then it lets go of the lock,
// which commits need.
func passOn[T any](vs *views, duties []T, pass func(T)) {
	const dutiesPerTurn = 256
	for i := 0; i < len(duties) && len(vs.open) > 0; i++ {
		pass(duties[i])
		if i%dutiesPerTurn == dutiesPerTurn-1 {
			vs.mu.Unlock()
			vs.mu.Lock()
		}
	}
}

func (vs *views) passSingle(hash keyHash) {
	e, found := vs.history.single[hash]
	if !found {
		return
	} else if heir := vs.anyToSee(e); heir != nil {
		heir.duties.single = append(heir.duties.single, hash)
	} else {
		vs.history.dropSingle(hash)
	}
}

func (vs *views) passChained(e chainEntry) {
	if heir := vs.anyToSee(e.replacement); heir != nil {
		heir.duties.chained = append(heir.duties.chained, e)
	} else {
		vs.history.dropChained(e)
	}
}

func (vs *views) passDeleted(key []byte) {
	if heir := vs.anyToSeeKey(key); heir != nil {
		heir.duties.deleted = append(heir.duties.deleted, key)
	} else {
		vs.deleted.keys.Delete(key)
	}
}

// openedBy returns how many of the open views have that serial or a lower one.
func (vs *views) openedBy(serial uint64) int {
	return sort.Search(len(vs.open), func(i int) bool {
		steps.Add(1)
		return vs.open[i].serial > serial
	})
}

// anyToSee returns one of the views that see a replacement, or nil. A record that is too new for
// one view is too new for all before it.
func (vs *views) anyToSee(e replacement) *View {
	last := vs.openedBy(e.lastView) - 1
	if last < 0 || !vs.open[last].holds(e.at) {
		return nil
	}
	first := sort.Search(last, func(i int) bool { return vs.open[i].holds(e.at) })
	return vs.open[first+rand.IntN(last+1-first)]
}

// anyToSeeKey returns one of the views that see a replaced record of the key, or nil.
func (vs *views) anyToSeeKey(key []byte) (v *View) {
	vs.history.each(key, func(e replacement) bool {
		v = vs.anyToSee(e)
		return v == nil
	})
	return v
}

// remember notes the records that a plan is about to replace.
func (vs *views) remember(c *catalog.Catalog, p *catalog.Plan) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	p.EachReplaced(func(key []byte, old catalog.Version) { vs.noteReplaced(key, old.At) })
	for i := 0; c.Tree != nil && i < len(p.Records); i++ {
		if r := &p.Records[i]; r.Kind == wal.Delete {
			vs.noteDeleted(r.Key)
		}
	}
}

func (vs *views) noteReplaced(key []byte, at wal.Position) {
	e := replacement{at, vs.opened}
	if v := vs.anyToSee(e); v != nil {
		vs.history.add(key, e, &v.duties)
	}
}

// noteDeleted follows noteReplaced of the key's record.
func (vs *views) noteDeleted(key []byte) {
	if v := vs.anyToSeeKey(key); v != nil {
		vs.deleted.add(key, vs.opened, &v.duties)
	}
}
