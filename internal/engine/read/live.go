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
	reader         Reader
	segments       *wal.Segments
	cursor         wal.Cursor
	done           bool
	withTombstones bool

	live       []wal.Record
	homes      []hash.Home
	candidates []uint64
}

// LiveRecords walks [from, to) of the present. It gives every tombstone too, or none. It skips the
// segments that are retired meanwhile.
func (s *State) LiveRecords(from, to wal.Position, withTombstones bool) *LiveRecordIterator {
	segments := s.log.Segments()
	return &LiveRecordIterator{reader: s.Present(), segments: segments, cursor: *segments.Walk(from, to), withTombstones: withTombstones}
}

// Done reports whether the walk has ended.
func (it *LiveRecordIterator) Done() bool { return it.done }

// Segments returns the segments that the records are in.
func (it *LiveRecordIterator) Segments() *wal.Segments { return it.segments }

// Step gives use the live ones among the next few records, their values unverified. It may
// read and change them, but must take no lock. A step that fails can be taken again.
func (it *LiveRecordIterator) Step(use func(live []wal.Record) error) (err error) {
	s, start := it.reader.state, it.cursor
	defer func() {
		if err != nil {
			it.cursor, it.done = start, false
		}
	}()
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	if err := it.reader.usable(); err != nil {
		return err
	}
	it.segments = it.reader.segments()
	it.cursor.In(it.segments)
	pass.EndProbe()
	if err := it.readRecords(); err != nil {
		return err
	}
	s.gate.Probe(&pass)
	if err := it.keepLive(); err != nil {
		return err
	}
	pass.EndProbe()
	return use(it.live)
}

func (it *LiveRecordIterator) readRecords() error {
	const maxRecords, maxBytes = 128, 256 << 10
	it.live = slices.Grow(it.live[:0], maxRecords)
	for plainBytes := 0; len(it.live) < maxRecords && plainBytes < maxBytes; {
		longer := it.live[:len(it.live)+1]
		r := &longer[len(it.live)] // filled in place, since a copy costs as much as parsing it
		more, err := it.cursor.Next(r)
		if !more {
			it.done = err == nil
			return err
		} else if r.Kind != wal.Delete || it.withTombstones {
			it.live = longer
		}
		plainBytes += int(r.Size) - len(r.Value) + codec.PlainSize(r)
	}
	return nil
}

// allLive saves asking the index about a segment in which nothing has died. That holds for a view
// too: a record that it holds and that is live now was live then.
func (it *LiveRecordIterator) allLive(c *catalog.Catalog) bool {
	first, last := it.live[0].Position, it.live[len(it.live)-1].Position
	return c.Segments.AllLive(first, last) && (it.reader.view == nil || it.reader.view.holds(last) && it.reader.view.hidden == nil)
}

func (it *LiveRecordIterator) keepLive() (err error) {
	if err := it.reader.usable(); err != nil {
		return err
	}
	c := it.reader.state.catalog.Load()
	if len(it.live) == 0 || it.allLive(c) {
		return nil
	}
	it.homes = c.Index.AppendHomes(it.homes[:0], len(it.live), func(i int) []byte { return it.live[i].Key })
	kept := 0
	for i, home := range it.homes {
		if it.reader.view == nil {
			it.candidates, err = home.AppendCandidates(it.candidates[:0], false)
		} else {
			it.candidates, err = it.reader.view.appendCandidates(it.candidates[:0], home, it.live[i].Key)
		}
		if err != nil {
			return err
		}
		if it.live[i].Kind == wal.Delete || slices.Contains(it.candidates, uint64(it.live[i].Position)) {
			it.live[kept] = it.live[i]
			kept++
		}
	}
	it.live = it.live[:kept]
	return nil
}
