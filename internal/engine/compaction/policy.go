package compaction

import (
	"cmp"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Policy says when to compact, and what. Sizes are in bytes.
type Policy struct {
	MinGarbage int64 // less is no reason to compact
}

// Garbage is what a round would not have to copy. These are shares of the live bytes.
const (
	// allowedGarbage is where copying starts. Under uniform overwrites it gives a write
	// amplification of about two.
	allowedGarbage = 5.0 / 12
	// throttledGarbage is where writers start to be slowed.
	throttledGarbage = 7.0 / 16
)

func (p Policy) allowance(live int64) int64 {
	return max(int64(float64(live)*allowedGarbage), p.MinGarbage)
}

// excess is the garbage for which writers are slowed.
func (p Policy) excess(live, garbage int64) int64 {
	return garbage - max(int64(float64(live)*throttledGarbage), 4*p.MinGarbage)
}

// band is the excess at which the pressure is 1.
func (p Policy) band(live int64) int64 { return max(live/10, 4*p.MinGarbage) }

// candidate is a segment, and what compacting it would copy.
type candidate struct {
	catalog.SegmentStats
	cost int64
}

func (c candidate) gain() int64 { return c.Size() - c.cost }

// liveShare is never zero, so that it can divide.
func (c candidate) liveShare() float64 { return float64(c.cost+1) / float64(c.Size()+1) }

// logStats is the log at one moment, as the policy sees it.
type logStats struct {
	candidates []candidate // oldest first; the active segment last, unless it is damaged
	blockers   blockers
	active     wal.Position // its first record
	end        wal.Position
	segment    int64 // the size of a new one

	live, garbage, retained, expired int64
}

// newLogStats leaves the damaged segments out of the candidates.
func newLogStats(segments []catalog.SegmentStats, damaged map[wal.Position]bool, now, segmentSize int64) *logStats {
	last := segments[len(segments)-1].Records
	o := &logStats{blockers: newBlockers(segments, nil), active: last.Start, end: last.End, segment: segmentSize}
	for _, a := range segments {
		c := candidate{a, a.Live}
		if a.LastExpiry <= now {
			c.cost, o.expired = c.cost-a.Expiring, o.expired+a.Expiring
		}
		o.live += c.cost
		// Retained tombstones have been found necessary once. Others may well not be.
		if a.Retained > 0 && o.blockers.within(a.Hidden) {
			c.cost, o.retained = c.cost+a.Retained, o.retained+a.Retained
		}
		if !damaged[a.Records.Start] {
			o.candidates, o.garbage = append(o.candidates, c), o.garbage+c.gain()
		}
	}
	return o
}

func (o *logStats) where(keep func(candidate) bool) []candidate {
	return slices.DeleteFunc(slices.Clone(o.candidates), func(c candidate) bool { return !keep(c) })
}

// take returns the first of the candidates, and as many more as fit a short round.
func (o *logStats) take(candidates []candidate) (victims []wal.Position) {
	const maxVictims, segmentsWalked = 256, 16
	budget := o.segment + o.segment/4
	var cost, size int64
	for _, c := range candidates {
		cost += c.cost
		if c.Live+c.Tombstones > 0 {
			size += c.Size()
		}
		if len(victims) > 0 && (cost > budget || size > segmentsWalked*o.segment || len(victims) == maxVictims) {
			break
		}
		victims = append(victims, c.Records.Start)
	}
	return victims
}

// routine returns the victims of the round that is due, if one is.
func (p Policy) routine(o *logStats) []wal.Position {
	for _, rule := range []func(*logStats) []candidate{p.nearlyDead, p.overAllowance, p.tombstoneBlockers, fragments} {
		if candidates := rule(o); len(candidates) > 0 {
			return o.take(candidates)
		}
	}
	return nil
}

// urgent is like routine, but returns nothing if only nearly dead segments qualify.
func (p Policy) urgent(o *logStats) []wal.Position {
	if len(p.overAllowance(o)) == 0 && len(p.tombstoneBlockers(o)) == 0 && len(fragments(o)) == 0 {
		return nil
	}
	return p.routine(o)
}

// nearlyDead segments cost so little that waiting gains nothing. Compacting them early also
// keeps the tail short, so that a few hot keys need no checkpoints.
func (p Policy) nearlyDead(o *logStats) []candidate {
	candidates := o.where(func(c candidate) bool { return c.cost <= c.Size()/32 && c.Records.Start != o.active })
	var gain int64
	for _, c := range candidates {
		gain += c.gain()
	}
	if gain < max(p.MinGarbage, o.live/8) {
		return nil
	}
	return candidates
}

// overAllowance orders segments by benefit over cost, (1 − u) · age / u for the live share
// u: space that has been dead for long is unlikely to grow by waiting. The rule is that of
// Rosenblum and Ousterhout's log-structured file system, as RAMCloud has it.
func (p Policy) overAllowance(o *logStats) []candidate {
	if o.garbage <= p.allowance(o.live) {
		return nil
	}
	worth := func(c candidate) float64 { return (1/c.liveShare() - 1) * float64(o.end-c.Born) }
	candidates := o.where(func(c candidate) bool { return c.gain() > c.Size()/8 && c.Records.Start != o.active })
	if len(candidates) == 0 {
		candidates = o.where(func(c candidate) bool { return c.gain() > c.Size()/8 })
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(worth(b), worth(a)) })
	return candidates
}

// tombstoneBlockers are the segments for whose sake tombstones are retained, once those are
// many. Their survivors land after the tombstones, so each is compacted only once for this.
func (p Policy) tombstoneBlockers(o *logStats) []candidate {
	if o.retained <= max(o.live/16, p.MinGarbage) {
		return nil
	}
	return o.where(func(c candidate) bool {
		return c.HasDeadValues() && slices.ContainsFunc(o.candidates, func(other candidate) bool {
			return other.Retained > 0 && other.Hidden.Start < c.Records.End && c.Records.Start < other.Hidden.End
		})
	})
}

// fragments are the short segments that crashes and cheap rounds leave, once they are many.
func fragments(o *logStats) []candidate {
	const many = 24
	if short := o.where(func(c candidate) bool { return c.Size() < o.segment/16 && c.Records.Start != o.active }); len(short) > many {
		return short
	}
	return nil
}

// fullCompaction chooses every segment that has a dead record when it is first asked. Oldest
// first, so that by the time it comes to a tombstone, what that hides is gone.
type fullCompaction struct {
	all   bool // choose every segment
	dirty map[wal.Position]bool
}

func (job *fullCompaction) next(o *logStats) []wal.Position {
	if job.dirty == nil {
		job.dirty = map[wal.Position]bool{}
		for _, c := range o.candidates {
			job.dirty[c.Records.Start] = job.all || c.cost < c.Size() || c.Live < c.Size()
		}
	}
	left := o.where(func(c candidate) bool { return job.dirty[c.Records.Start] })
	if len(left) == 0 {
		left = fragments(o)
	}
	return o.take(left)
}

// blockers is the segments that have dead values, in order. A tombstone must stay in the log
// for as long as one of them may hold its key.
type blockers []wal.Span

func newBlockers(segments []catalog.SegmentStats, except []wal.Position) (b blockers) {
	for _, a := range segments {
		if a.HasDeadValues() && !slices.Contains(except, a.Records.Start) {
			b = append(b, a.Records)
		}
	}
	return b
}

// within reports whether any of them has a record in the span.
func (b blockers) within(span wal.Span) bool {
	i, _ := slices.BinarySearchFunc(b, span.Start+1, func(s wal.Span, at wal.Position) int { return cmp.Compare(s.End, at) })
	return i < len(b) && b[i].Start < span.End && span.Start < span.End
}
