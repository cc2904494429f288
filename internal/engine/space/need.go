package space

import (
	"cmp"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
)

// block is the unit in which common file systems hand out space.
const block = 4096

// need is what the reserve is to hold, in bytes.
type need struct {
	copy       int64 // the live records of any one segment
	tombstones int64
	overhead   int64 // a manifest, a new segment, and the last blocks of files

	headroom int64 // how much the log may grow while this stays enough
	merge    int64 // how much a round may put into one segment; no more than copy
}

func (n need) total() int64 { return vfs.RoundUp(n.copy+n.tombstones+2*n.overhead, block) }

// growth is a commit, or a segment, that is about to be added to the log.
type growth struct {
	bytes int64
	alone bool // it is a single record
}

func (m *Manager) measure(c *catalog.Catalog, g growth) need {
	log, segments := m.config.Log, m.segments(c)
	size := log.Size() + g.bytes
	headroom := min(size/8+block, log.SegmentSize()/4)
	usual := min(size+headroom, log.SegmentSizeAt(size+headroom))
	const listingSize = 32
	n := need{headroom: headroom, merge: usual + usual/4, tombstones: usual / 4, overhead: 4*block + listingSize*int64(len(segments))}
	n.overhead += int64(log.History().Listed().ListsSize())
	n.copy = max(n.merge, largestCopy(segments), m.incoming)
	if room := log.Room(); room > 0 {
		n.copy = max(n.copy, segments[len(segments)-1].Live+min(room, g.bytes+headroom))
	}
	if !g.alone {
		n.copy = max(n.copy, g.bytes)
	}
	return n
}

// segment is what a segment holds, and what compacting it would take.
type segment struct {
	catalog.SegmentStats
	slack int64 // whole blocks of its file that follow its records
	alone bool  // it is one large record, so wholly live or wholly dead, and never copied for a gain
}

func (m *Manager) segments(c *catalog.Catalog) (list []segment) {
	files := m.config.Log.Segments()
	for _, a := range c.Segments.All() {
		s := segment{SegmentStats: a, slack: files.Slack(a.Records.Start) / block * block}
		if a.Live > m.config.Log.SegmentSize() {
			var first wal.Record
			s.alone = files.ReadHead(a.Records.Start, &first) == nil && int64(first.Size) == a.Size()
		}
		list = append(list, s)
	}
	return list
}

func largestCopy(segments []segment) (bytes int64) {
	for _, s := range segments {
		if !s.alone {
			bytes = max(bytes, s.Live)
		}
	}
	return bytes
}

// afterCommit takes the records that a commit replaces off the live bytes.
func afterCommit(segments []segment, p commit.Pending) []segment {
	p.EachReplaced(func(_ []byte, old catalog.Version) {
		i, _ := slices.BinarySearchFunc(segments, old.At+1, func(s segment, at wal.Position) int { return cmp.Compare(s.Records.End, at) })
		segments[i].Live -= int64(old.Size)
	})
	return segments
}

// victim is a segment with a bound on what its compaction writes.
type victim struct {
	segment
	cost int64
}

func (v victim) gain() int64 { return v.Size() + v.slack - v.cost }

// victims prices the segments. A tombstone may have to be retained, and then grows by less
// than its size, unless no segment before it has dead values.
func victims(segments []segment) (list []victim) {
	mayRetain := false
	for _, s := range segments {
		v := victim{s, s.Live}
		if mayRetain {
			v.cost += 2 * s.Tombstones
		}
		list, mayRetain = append(list, v), mayRetain || s.HasDeadValues()
	}
	return list
}

// canCompact reports whether every segment could be compacted, starting with so much room.
// The cheapest go first, and what they free serves the others.
func canCompact(segments []segment, room int64) bool {
	list := victims(segments)
	slices.SortFunc(list, func(a, b victim) int { return cmp.Compare(a.cost, b.cost) })
	for _, v := range list {
		if v.cost <= room {
			room += max(0, v.gain()-block)
		}
	}
	return room >= largestCopy(segments)
}

// chooseVictims returns the segments that free most for what they copy. The first may take
// all the room; others join it up to the size of a merge.
func chooseVictims(segments []segment, damaged map[wal.Position]bool, room, merge int64) (chosen []wal.Position) {
	active := segments[len(segments)-1].Records.Start
	// Merging short segments frees the unused ends of their last blocks.
	isShort := func(v victim) bool { return v.Size() < block && v.cost <= v.Size() && v.Records.Start != active }
	list := slices.DeleteFunc(victims(segments), func(v victim) bool {
		return damaged[v.Records.Start] || v.cost > room || v.gain() <= 0 && !isShort(v)
	})
	slices.SortStableFunc(list, func(a, b victim) int {
		return cmp.Compare(float64(b.gain())/float64(b.cost+block), float64(a.gain())/float64(a.cost+block))
	})
	var cost, gain int64
	for _, v := range list {
		if len(chosen) == 0 || cost+v.cost <= min(room, merge) {
			chosen, cost, gain = append(chosen, v.Records.Start), cost+v.cost, gain+v.gain()
		}
	}
	// A round may itself leave two short segments: its survivors, and the active one if it ends that.
	if gain == 0 && len(chosen) <= 2 {
		return nil
	}
	return chosen
}
