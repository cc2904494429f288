package read

import (
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// DeletionSlice is how many tombstones the index takes in at a time. Readers wait for some tens
// of microseconds.
const DeletionSlice = 256

// Deletion is a commit in the log that empties some spans. It may have too many tombstones to
// hold in memory, or to apply while the readers wait.
type Deletion struct {
	Tombstones wal.Span      // begin the commit; no two are of one key
	Spans      keyspan.Union // each of their keys has a tombstone, or is written by Rest
	Keys       uint64        // how many of the tombstones Plan.KeepDeleting keeps
	Rest       *catalog.Plan // the records that follow, prepared; perhaps none
}

// hiddenSpans says that the records of some spans are dead, though the index may refer to them.
type hiddenSpans struct {
	spans  keyspan.Union
	before wal.Position // later records are not hidden
}

// deleting is the state's part in a deletion. The writer changes it behind the gate.
type deleting struct {
	hidden *hiddenSpans // nil unless the index is catching up
	keys   uint64       // that are hidden, and still in the index
	// A view that ends before this has not been told of every record that it lost.
	brokenBefore wal.Position
}

var errViewBroken = fmt.Errorf("%w: the index failed during a range delete, and with it the snapshots that were open", fault.ErrCorrupt)

// PublishDeletion is Publish for a deletion:
//
//  1. Hide the spans and apply the rest. That shows the whole commit at once.
//  2. Apply the tombstones, a slice at a time. Older views remember the records as usual.
//  3. Stop hiding. A view that was opened meanwhile goes on doing so.
func (s *State) PublishDeletion(d *Deletion) error {
	err := s.hide(d)
	if err == nil {
		err = s.catchUp(d)
	}
	s.gate.Lock()
	defer s.gate.Unlock()
	s.deleting.hidden, s.deleting.keys = nil, 0
	if err != nil {
		s.unusable = fault.InIndex("", 0, "a range delete could not be indexed: %v", err)
		s.deleting.brokenBefore = d.Tombstones.End
	} else {
		s.catalog.Load().FinishClearing(&d.Spans, d.Rest)
	}
	return s.unusable
}

func (s *State) hide(d *Deletion) error {
	s.gate.Lock()
	defer s.gate.Unlock()
	s.deleting.hidden, s.deleting.keys = &hiddenSpans{d.Spans, d.Tombstones.Start}, d.Keys
	s.catalog.Load().CountTombstones(d.Tombstones)
	if len(d.Rest.Records) == 0 {
		return nil
	}
	return s.apply(d.Rest)
}

func (s *State) catchUp(d *Deletion) (err error) {
	c := s.catalog.Load()
	defer c.Catch(fault.Arm(), &err)
	c.BeginClearing(&d.Spans, d.Keys)
	var slice catalog.Plan
	for cursor := s.log.Segments().Walk(d.Tombstones.Start, d.Tombstones.End); cursor.Position() < d.Tombstones.End; {
		if err := NextTombstones(c, cursor, &slice); err != nil {
			return err
		}
		slice.KeepDeleting(d.Rest)
		if len(slice.Records) == 0 {
			continue
		}
		slice.Prepare(c)
		if err := s.applySlice(&slice); err != nil {
			return err
		}
	}
	return nil
}

// NextTombstones makes the plan the cursor's next slice, resolved.
func NextTombstones(c *catalog.Catalog, cursor *wal.Cursor, slice *catalog.Plan) error {
	var r wal.Record
	for slice.Reset(0); len(slice.Records) < DeletionSlice; slice.Records = append(slice.Records, r) {
		if more, err := cursor.Next(&r); err != nil {
			return err
		} else if !more {
			break
		}
	}
	return slice.Resolve(c)
}

func (s *State) applySlice(slice *catalog.Plan) error {
	s.gate.Lock()
	defer s.gate.Unlock()
	s.deleting.keys -= uint64(len(slice.Records))
	return s.apply(slice)
}

// hidden returns what the reader must not find in the index, or nil. The caller is probing.
func (rd Reader) hidden() *hiddenSpans {
	if rd.view != nil {
		return rd.view.hidden
	}
	return rd.state.deleting.hidden
}

// filter drops the hidden ones among a key's candidates, which are those of dst from first on.
func (h *hiddenSpans) filter(dst []uint64, first int, key []byte) []uint64 {
	if !h.spans.Contains(key) {
		return dst
	}
	shown := slices.DeleteFunc(dst[first:], func(at uint64) bool { return wal.Position(at) < h.before })
	return dst[:first+len(shown)]
}

// probeEach is probe without its shortcuts, which know nothing of hidden spans.
func (g *MultiGet) probeEach(rd Reader, keys [][]byte) (err error) {
	for _, key := range keys {
		if _, g.candidates, err = rd.probe(key, g.candidates, false); err != nil {
			return err
		}
		g.limits = append(g.limits, len(g.candidates))
	}
	return nil
}
