package read

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// LiveRecordIterator walks the log and keeps the live records: those of a view or, without one,
// those that the index refers to at the moment of asking. Scans, compaction and the
// reaper are built on it. The walk is sequential, and no rehash can disturb it.
type LiveRecordIterator struct {
	state       *State
	view        *View
	segments    *wal.Segments
	cursor      wal.Cursor
	done        bool
	withDeletes bool

	live       []wal.Record
	homes      []hash.Home
	candidates []uint64
}

// LiveRecords walks [from, to) of the present. It passes every delete too, or none. It skips the
// segments that are retired meanwhile.
func (s *State) LiveRecords(from, to wal.Position, withDeletes bool) *LiveRecordIterator {
	segments := s.log.Segments()
	return &LiveRecordIterator{state: s, segments: segments, cursor: *segments.Walk(from, to), withDeletes: withDeletes}
}

// Done reports whether the walk has ended.
func (w *LiveRecordIterator) Done() bool { return w.done }

// Segments returns the segments that the records are in.
func (w *LiveRecordIterator) Segments() *wal.Segments { return w.segments }

// Step gives use the live ones among the next few records, their values unverified. It may
// read and change them, but must take no lock. A step that fails can be taken again.
func (w *LiveRecordIterator) Step(use func(live []wal.Record) error) (err error) {
	s, start := w.state, w.cursor
	defer func() {
		if err != nil {
			w.cursor, w.done = start, false
		}
	}()
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	if err := s.usable(w.view); err != nil {
		return err
	}
	w.segments = s.segments(w.view)
	w.cursor.In(w.segments)
	pass.EndProbe()
	if err := w.readRecords(); err != nil {
		return err
	}
	s.gate.Probe(&pass)
	if err := w.keepLive(); err != nil {
		return err
	}
	pass.EndProbe()
	return use(w.live)
}

func (w *LiveRecordIterator) readRecords() error {
	const maxRecords, maxBytes = 128, 256 << 10
	w.live = slices.Grow(w.live[:0], maxRecords)
	for plainBytes := 0; len(w.live) < maxRecords && plainBytes < maxBytes; {
		longer := w.live[:len(w.live)+1]
		r := &longer[len(w.live)] // filled in place, since a copy costs as much as parsing it
		more, err := w.cursor.Next(r)
		if w.done = !more && err == nil; !more {
			return err
		} else if r.Kind != wal.Delete || w.withDeletes {
			w.live = longer
		}
		plainBytes += int(r.Size) - len(r.Value) + codec.PlainSize(r)
	}
	return nil
}

// allLive spares the index where nothing has died. What a view holds and is live now was live
// then, and within a segment a view holds all the records up to some position.
func (w *LiveRecordIterator) allLive(c *catalog.Catalog) bool {
	first, last := w.live[0].Position, w.live[len(w.live)-1].Position
	return c.AllLive(first, last) && (w.view == nil || w.view.holds(last))
}

func (w *LiveRecordIterator) keepLive() (err error) {
	if err := w.state.usable(w.view); err != nil {
		return err
	}
	c := w.state.catalog.Load()
	if len(w.live) == 0 || w.allLive(c) {
		return nil
	}
	w.homes = c.Index().AppendHomes(w.homes[:0], len(w.live), func(i int) []byte { return w.live[i].Key })
	kept := 0
	for i, home := range w.homes {
		if w.view == nil {
			w.candidates, err = home.AppendCandidates(w.candidates[:0], false)
		} else {
			w.candidates, err = w.view.appendCandidates(w.candidates[:0], home, w.live[i].Key)
		}
		if err != nil {
			return err
		}
		if w.live[i].Kind == wal.Delete || slices.Contains(w.candidates, uint64(w.live[i].Position)) {
			w.live[kept] = w.live[i]
			kept++
		}
	}
	w.live = w.live[:kept]
	return nil
}
