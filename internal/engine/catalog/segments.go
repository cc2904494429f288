package catalog

import (
	"slices"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// SegmentStats is what a segment holds. Sizes are in bytes.
type SegmentStats struct {
	Records wal.Span     // those that the catalog has counted
	Born    wal.Position // roughly where the youngest of them was first written

	Keys       int64 // the number of live records
	Live       int64
	Expiring   int64 // of Live
	LastExpiry int64 // no record expires later
	Tombstones int64
	Retained   int64    // of Tombstones: those that compaction has copied here
	Hidden     wal.Span // covers every version that the retained tombstones hide

	Saved        int64      // how much larger the records would be if none were compressed
	Dictionaries codec.Mask // that they are compressed with

	// These belong to Hints. The bits are of the deaths since the hints were made, and since the
	// refresh began.
	lastDeath           era
	dead, deadInRefresh *deadBits
}

// Size returns the size of all the records.
func (s *SegmentStats) Size() int64 { return int64(s.Records.End - s.Records.Start) }

// HasDeadValues reports whether the segment has a value that some later record must hide.
func (s *SegmentStats) HasDeadValues() bool { return s.Size() > s.Live+s.Tombstones }

// SegmentTable has the stats of each segment of the log, and their sums. Readers may call the
// methods that change nothing.
type SegmentTable struct {
	// Rough says that only the sum of the live bytes is known, as in a checkpoint of format 1.
	Rough bool

	list  *wal.Segments // that the stats are of; nil before follow
	stats []SegmentStats

	size, live, retained int64
	counted              int64 // bytes, ever
}

// All returns a copy of the stats, in the order of the log.
func (t *SegmentTable) All() []SegmentStats { return slices.Clone(t.stats) }

// Compression returns the dictionaries of all the records, live or dead, and the bytes saved.
func (t *SegmentTable) Compression() (used codec.Mask, saved int64) {
	for i := range t.stats {
		used, saved = used|t.stats[i].Dictionaries, saved+t.stats[i].Saved
	}
	return used, saved
}

// AllLive reports whether every value from one position to another is known to be live.
func (t *SegmentTable) AllLive(first, last wal.Position) bool {
	s := t.Of(first)
	return !t.Rough && s.Records.Has(first) && s.Records.Has(last) && !s.HasDeadValues()
}

// follow adds stats for new segments, and removes and returns those of retired ones.
func (t *SegmentTable) follow(segments *wal.Segments) (retired []SegmentStats) {
	old := t.stats
	*t = SegmentTable{Rough: t.Rough, counted: t.counted, list: segments, stats: make([]SegmentStats, segments.Len())}
	for i := range t.stats {
		records, _ := segments.Records(i)
		for ; len(old) > 0 && old[0].Records.Start < records.Start; old = old[1:] {
			retired = append(retired, old[0])
		}
		s := SegmentStats{Records: wal.Span{Start: records.Start, End: records.Start}, Born: records.Start}
		if len(old) > 0 && old[0].Records.Start == records.Start {
			s, old = old[0], old[1:]
		}
		t.stats[i] = s
		t.size, t.live, t.retained = t.size+s.Size(), t.live+s.Live, t.retained+s.Retained
	}
	return append(retired, old...)
}

// Of returns the stats of the segment that holds a position.
func (t *SegmentTable) Of(at wal.Position) *SegmentStats {
	if last := &t.stats[len(t.stats)-1]; at >= last.Records.Start {
		return last
	}
	return &t.stats[t.list.Search(at)]
}

// Count counts a record as dead, and reports false if it has been counted before.
func (t *SegmentTable) Count(r *wal.Record) (first bool) {
	s, size := t.Of(r.Position), int64(r.Size)
	if r.Position < s.Records.End {
		return false
	}
	s.Records.End = r.Position + wal.Position(size)
	s.LastExpiry, t.size = max(s.LastExpiry, r.Expires), t.size+size
	t.counted += size
	if r.Kind == wal.Delete {
		s.Tombstones += size
	}
	if r.Compressed {
		id, _, _ := codec.Describe(r.Value)
		s.Saved, s.Dictionaries = s.Saved+int64(codec.PlainSize(r)-len(r.Value)), s.Dictionaries|id.Mask()
	}
	if r.StoredOrigin != 0 {
		if s.Retained == 0 {
			s.Hidden.Start = r.Reach
		}
		s.Hidden = wal.Span{Start: min(s.Hidden.Start, r.Reach), End: max(s.Hidden.End, r.StoredOrigin)}
		s.Retained, t.retained = s.Retained+size, t.retained+size
	}
	return true
}

// CountUnread counts the rest of a segment's records without reading them.
func (t *SegmentTable) CountUnread(records wal.Span, live int64) {
	s := t.Of(records.Start)
	t.size, t.live = t.size+int64(records.End-s.Records.End), t.live+live
	s.Records.End, s.Live = records.End, s.Live+live
}

// Version is a record that holds a value, as the stats count it. The zero Version is none.
type Version struct {
	At      wal.Position
	Size    int32
	Expires bool
}

// VersionOf returns none for a tombstone.
func VersionOf(r *wal.Record) Version {
	if r.Kind == wal.Delete {
		return Version{}
	}
	return Version{r.Position, r.Size, r.Expires != 0}
}

// Replace counts one version as dead and another as live. Either may be none.
func (t *SegmentTable) Replace(old, new Version) {
	t.addLive(old, -1)
	t.addLive(new, 1)
}

func (t *SegmentTable) addLive(v Version, sign int64) {
	if v.At == 0 {
		return
	}
	s, size := t.Of(v.At), sign*int64(v.Size)
	s.Keys, s.Live, t.live = s.Keys+sign, s.Live+size, t.live+size
	if v.Expires {
		s.Expiring += size
	}
}

func (t *SegmentTable) append(data []byte) []byte {
	data = envelope.AppendUint64(data, uint64(len(t.stats)))
	for _, s := range t.stats {
		s.Expiring = min(max(s.Expiring, 0), s.Live) // damaged records cannot be counted
		data = envelope.AppendUint64(data, uint64(s.Records.Start), uint64(s.Records.End), uint64(s.Born),
			uint64(s.Live), uint64(s.Expiring), uint64(s.LastExpiry),
			uint64(s.Tombstones), uint64(s.Retained), uint64(s.Hidden.Start), uint64(s.Hidden.End),
			uint64(s.Saved), uint64(s.Dictionaries), uint64(s.Keys), uint64(s.lastDeath))
	}
	return data
}

func readSegmentTable(body *envelope.Body, end wal.Position, ofThisFormat bool) (t SegmentTable, sound bool) {
	const leastSize = 12 * 8
	position := func() wal.Position { return wal.Position(body.Uint64()) }
	size := func() int64 { return int64(body.Uint64()) }
	var floor wal.Position
	for range body.Count(leastSize) {
		s := SegmentStats{
			Records: wal.Span{Start: position(), End: position()}, Born: position(),
			Live: size(), Expiring: size(), LastExpiry: size(),
			Tombstones: size(), Retained: size(), Hidden: wal.Span{Start: position(), End: position()},
			Saved: size(), Dictionaries: codec.Mask(body.Uint64()),
		}
		if ofThisFormat {
			s.Keys, s.lastDeath = size(), era(body.Uint64())
		}
		inOrder := floor < s.Records.Start && s.Records.Start <= s.Records.End && s.Records.End <= end
		least := min(s.Keys, s.Saved, s.Expiring, s.Live-s.Expiring, s.Size()-s.Live, s.Retained, s.Tombstones-s.Retained, s.Size()-s.Live-s.Tombstones)
		if !inOrder || least < 0 {
			return t, false
		}
		t.stats, t.size, floor = append(t.stats, s), t.size+s.Size(), s.Records.End
	}
	return t, len(t.stats) > 0
}
