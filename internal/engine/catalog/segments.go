package catalog

import (
	"slices"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// SegmentStats is what a segment holds. Sizes are in bytes.
type SegmentStats struct {
	Records wal.Span     // those that the catalog has seen
	Born    wal.Position // where the youngest of them was first written, roughly

	Live       int64
	Expiring   int64 // of Live
	LastExpiry int64 // no record expires later
	Tombstones int64
	Retained   int64    // of Deletes: those that a move has brought here
	Hidden     wal.Span // covers every version that the carried deletes hide

	Saved        int64      // how much larger all the records would be if none were packed
	Dictionaries codec.Mask // that they are packed with

	survivors bool
	unsaved   int64 // first seen since the last checkpoint began
}

// survivorsPerUnsaved discounts the copies, so that cleaning adds few checkpoints to those
// that the writers call for. The price is a replay up to twice as long.
const survivorsPerUnsaved = 8

// Size returns the size of all the records.
func (a *SegmentStats) Size() int64 { return int64(a.Records.End - a.Records.Start) }

// HasDeadValues reports whether the segment has a record that some later one must hide.
func (a *SegmentStats) HasDeadValues() bool { return a.Size() > a.Live+a.Tombstones }

// SegmentTable has an account for each segment of the log, and their sums.
type SegmentTable struct {
	list  *wal.Segments // that the accounts are of; nil before follow
	stats []SegmentStats

	size, live, retained, unsaved int64
}

// follow opens accounts for new segments, and closes and returns those of retired ones.
func (l *SegmentTable) follow(segments *wal.Segments) (closed []SegmentStats) {
	old := l.stats
	*l = SegmentTable{list: segments, stats: make([]SegmentStats, segments.Len())}
	for i := range l.stats {
		records, survivors := segments.Records(i)
		for ; len(old) > 0 && old[0].Records.Start < records.Start; old = old[1:] {
			closed = append(closed, old[0])
		}
		a := SegmentStats{Records: wal.Span{Start: records.Start, End: records.Start}, Born: records.Start}
		if len(old) > 0 && old[0].Records.Start == records.Start {
			a, old = old[0], old[1:]
		}
		a.survivors = survivors
		l.stats[i] = a
		l.size, l.live, l.retained, l.unsaved = l.size+a.Size(), l.live+a.Live, l.retained+a.Retained, l.unsaved+a.unsaved
	}
	return append(closed, old...)
}

// of returns the account that a record is in. For a new record that is the last.
func (l *SegmentTable) of(at wal.Position) *SegmentStats {
	if last := &l.stats[len(l.stats)-1]; at >= last.Records.Start {
		return last
	}
	return &l.stats[l.list.Search(at)]
}

// see counts a record, live or not, and reports false if replay has brought it before.
func (l *SegmentTable) see(r *wal.Record) (first bool) {
	a, size := l.of(r.Position), int64(r.Size)
	if r.Position < a.Records.End {
		return false
	}
	a.Records.End = r.Position + wal.Position(size)
	a.LastExpiry, l.size = max(a.LastExpiry, r.Expires), l.size+size
	unsaved := size
	if a.survivors {
		unsaved /= survivorsPerUnsaved
	}
	a.unsaved, l.unsaved = a.unsaved+unsaved, l.unsaved+unsaved
	if r.Kind == wal.Delete {
		a.Tombstones += size
	}
	if r.Compressed {
		id, _, _ := codec.Describe(r.Value)
		a.Saved, a.Dictionaries = a.Saved+int64(codec.PlainSize(r)-len(r.Value)), a.Dictionaries|id.Mask()
	}
	if r.StoredOrigin != 0 {
		if a.Retained == 0 {
			a.Hidden.Start = r.Reach
		}
		a.Hidden = wal.Span{Start: min(a.Hidden.Start, r.Reach), End: max(a.Hidden.End, r.StoredOrigin)}
		a.Retained, l.retained = a.Retained+size, l.retained+size
	}
	return true
}

// version is a record that holds a value, as the ledger counts it.
type version struct {
	at      wal.Position // zero for none
	size    int32
	expires bool
}

func versionOf(r *wal.Record) version {
	if r.Kind == wal.Delete {
		return version{}
	}
	return version{r.Position, r.Size, r.Expires != 0}
}

// book makes a version live with the sign 1, and dead with -1.
func (l *SegmentTable) book(v version, sign int64) {
	if v.at == 0 {
		return
	}
	a, size := l.of(v.at), sign*int64(v.size)
	if a.Live, l.live = a.Live+size, l.live+size; v.expires {
		a.Expiring += size
	}
}

func (l *SegmentTable) markSaved() {
	for i := range l.stats {
		l.stats[i].unsaved = 0
	}
	l.unsaved = 0
}

func (l *SegmentTable) append(data []byte) []byte {
	data = envelope.AppendUint64(data, uint64(len(l.stats)))
	for _, a := range l.stats {
		a.Expiring = min(max(a.Expiring, 0), a.Live) // damaged records cannot be counted
		data = envelope.AppendUint64(data, uint64(a.Records.Start), uint64(a.Records.End), uint64(a.Born),
			uint64(a.Live), uint64(a.Expiring), uint64(a.LastExpiry),
			uint64(a.Tombstones), uint64(a.Retained), uint64(a.Hidden.Start), uint64(a.Hidden.End),
			uint64(a.Saved), uint64(a.Dictionaries))
	}
	return data
}

func readLedger(body *envelope.Body, end wal.Position) (l SegmentTable, sound bool) {
	position, size := func() wal.Position { return wal.Position(body.Uint64()) }, func() int64 { return int64(body.Uint64()) }
	var floor wal.Position
	for range body.Count(96) {
		a := SegmentStats{
			Records: wal.Span{Start: position(), End: position()}, Born: position(),
			Live: size(), Expiring: size(), LastExpiry: size(),
			Tombstones: size(), Retained: size(), Hidden: wal.Span{Start: position(), End: position()},
			Saved: size(), Dictionaries: codec.Mask(body.Uint64()),
		}
		if a.Records.Start <= floor || a.Records.End < a.Records.Start || a.Records.End > end ||
			slices.Min([]int64{a.Saved, a.Expiring, a.Live - a.Expiring, a.Size() - a.Live, a.Retained, a.Tombstones - a.Retained, a.Size() - a.Live - a.Tombstones}) < 0 {
			return l, false
		}
		l.stats, floor = append(l.stats, a), a.Records.End
	}
	return l, true
}
