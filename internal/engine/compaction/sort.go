package compaction

import (
	"cmp"
	"context"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// logSort leaves the live records of an ordered store in the order of their keys, so that a range
// reads neighbours. It is an external merge sort, whose steps are rounds:
//
//  1. If the log is large, a round on each segment leaves that sorted, as a run.
//  2. Rounds without victims copy the records by the order of the tree, which merges the runs.
//
// A copy of step 2 keeps its reach, so it hides its original as an overwrite would. The originals
// are then garbage, for the rounds that follow the sort. So a sort may stop between any two rounds.
type logSort struct {
	*Compactor
	records *read.OrderedRecordIterator
	live    int64
	keys    uint64
	segment int64 // the bytes of a round
}

// A store is sorted if it has fewer breaks than one in so many keys. A break is a record that does
// not follow the previous key's, within a page. The share is untuned.
const keysPerBreak, nearby = 100, 4096

// runsFrom is the size of the live records, in memory limits, beyond which they cannot be expected
// in the page cache. Below it, step 1 would only double the work.
const runsFrom = 4

// Sort does nothing if the log is sorted already. It stops quietly on a full disk or at damage,
// which compaction then meets and deals with.
func (k *Compactor) Sort(ctx context.Context) error {
	return k.locked(func() error {
		s := logSort{Compactor: k}
		if err := s.run(ctx); !vfs.IsFull(err) && !fault.IsInLog(err) {
			return err
		}
		return nil
	})
}

func (s *logSort) run(ctx context.Context) error {
	if _, _, err := s.nextRound(ctx, func(*logStats) []wal.Position { return nil }); err != nil {
		return err
	}
	segments, err := s.survey()
	if err != nil {
		return err
	} else if sorted, err := s.isSorted(ctx); err != nil || sorted {
		return err
	} else if !s.config.Space.SeemsToHave(s.live + s.live/2) { // the copies, and room for the reserve and for writers
		return nil
	}
	s.sorting.Store(true)
	defer s.sorting.Store(false)
	s.config.Throttle.SetPressure(0)
	if s.live/runsFrom > s.config.Memory.TableLimit() {
		if err := s.makeRuns(ctx, segments); err != nil {
			return err
		}
	}
	// Survivors lie before the active segment, and a copy must lie after its original.
	err = s.config.Writer.Exclusive(func(c *catalog.Catalog) error {
		defer s.config.State.Change(c.FollowLog)
		return s.config.Writer.NoteSyncFailure(c.Log.Roll())
	})
	if err != nil {
		return err
	}
	for s.records = s.config.State.OrderedRecords(); !s.records.Done(); {
		if err := s.do(ctx, &round{Config: &s.config, growth: s.segment, copier: s.copyNext}); err != nil {
			return err
		}
	}
	return nil
}

func (s *logSort) survey() (segments []catalog.SegmentStats, err error) {
	err = s.config.Writer.Exclusive(func(c *catalog.Catalog) error {
		s.config.State.Change(c.FollowLog)
		segments, s.live, s.keys, s.segment = c.Segments.All(), c.Sizes().Live, c.Index.Len(), c.Log.SegmentSize()
		return nil
	})
	return segments, err
}

func (s *logSort) do(ctx context.Context, r *round) error {
	if err := cmp.Or(s.Closing(), ctx.Err()); err != nil {
		return err
	} else if err := s.start(ctx, r); err != nil {
		return err
	}
	_, err := s.finish()
	return cmp.Or(err, s.config.Space.Refill())
}

// moves reports whether a record is worth sorting. A long one is a read of its own wherever it lies.
func (s *logSort) moves(r *wal.Record) bool {
	const long = 64 << 10
	return int64(r.Size) <= min(long, s.segment)
}

// isSorted reads no more of an unsorted log than it must to tell.
func (s *logSort) isSorted(ctx context.Context) (bool, error) {
	var breaks uint64
	var next wal.Position // after the previous record
	count := func(segments *wal.Segments, live []wal.Record) (int, error) {
		for i := range live {
			r := &live[i]
			if !s.moves(r) {
				continue
			}
			if next != 0 && (r.Position < next || r.Position > next+nearby) && !followsAcross(segments, next, r.Position) {
				breaks++
			}
			next = r.Position + wal.Position(r.Size)
		}
		return len(live), ctx.Err()
	}
	for records := s.config.State.OrderedRecords(); !records.Done() && breaks <= s.keys/keysPerBreak; {
		if err := records.Step(count); err != nil {
			return false, err
		}
	}
	return breaks <= s.keys/keysPerBreak, nil
}

// followsAcross reports whether one position ends a segment's records, and another begins some.
func followsAcross(segments *wal.Segments, end, start wal.Position) bool {
	before, _ := segments.Records(segments.Search(end - 1))
	after, _ := segments.Records(segments.Search(start))
	return before.End == end && after.Start == start
}

func (s *logSort) makeRuns(ctx context.Context, segments []catalog.SegmentStats) error {
	for _, segment := range slices.DeleteFunc(segments, func(s catalog.SegmentStats) bool { return s.Keys < 2 }) {
		if sorted, err := isRun(ctx, s.config.State, segment.Records); err != nil {
			return err
		} else if sorted {
			continue
		}
		if err := s.do(ctx, &round{Config: &s.config, starts: []wal.Position{segment.Records.Start}, copier: copySorted}); err != nil {
			return err
		}
	}
	return nil
}

// copyNext is the copier of step 2.
func (s *logSort) copyNext(ctx context.Context, r *round) (born wal.Position, err error) {
	room, full, start := s.segment, false, r.compaction.Survivors().Start
	copyLive := func(segments *wal.Segments, live []wal.Record) (int, error) {
		for i := range live {
			record := live[i]
			if record.Position > start || !s.moves(&record) { // it has been written meanwhile, or is long
				continue
			} else if int64(record.Size) > room {
				full = true
				return i, nil
			}
			room -= int64(record.Size)
			readAheadInRun(segments, &record)
			if err := r.copyLive(segments, &record); err != nil {
				return i, err
			}
		}
		return len(live), cmp.Or(r.Writer.Writable(), ctx.Err())
	}
	for err == nil && !full && !s.records.Done() {
		err = s.records.Step(copyLive)
	}
	return start, err
}

// readAheadInRun asks for the next stretch of a run whenever a record enters one.
func readAheadInRun(segments *wal.Segments, r *wal.Record) {
	const stretch = 128 << 10
	if end := r.Position + wal.Position(r.Size); r.Position/stretch != end/stretch {
		segments.WillNeed(end, 2*stretch)
	}
}
