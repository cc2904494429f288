package repair

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine"
)

// salvager copies the findings of a survey into a new store, in their order.
type salvager struct {
	ctx    context.Context
	store  *engine.Store
	report Report

	ready         loader                  // whole commits
	unfinished    heldRecords             // the records since the last of them
	lost          map[string]wal.Position // the keys whose newest record so far is damaged, and its segment
	torn          []wal.Finding           // the tail of a crash, unless records follow
	gaps          []wal.Finding           // where records may have been
	segments      []salvagedSegment
	beforeLastGap wal.Position // in the new store
}

// salvagedSegment says where the records of a segment began in each store, and where
// they ended in the old one.
type salvagedSegment struct{ old, new, oldEnd wal.Position }

func (v *salvager) take(f wal.Finding) error {
	if err := v.ctx.Err(); err != nil {
		return err
	}
	if f.Damage != nil && f.Unsynced {
		v.report.TornBytes += int64(f.To - f.From)
		v.torn = append(v.torn, f)
		return nil
	}
	for _, gap := range v.torn {
		v.report.TornBytes -= int64(gap.To - gap.From)
		if err := v.noteGap(gap); err != nil {
			return err
		}
	}
	v.torn = nil
	if f.Record == nil {
		return v.noteGap(f)
	}
	r := *f.Record
	if start := f.From - wal.Position(f.Offset); len(v.segments) == 0 || v.segments[len(v.segments)-1].old != start {
		if err := errors.Join(v.accept(), v.ready.flush()); err != nil {
			return err
		}
		v.segments = append(v.segments, salvagedSegment{old: start, new: v.store.State.Log().End()})
	}
	v.segments[len(v.segments)-1].oldEnd = f.To
	if f.Damage != nil {
		v.report.Problems.add(f.Damage)
	} else {
		v.report.Records++
	}
	if r.StoredOrigin != 0 {
		if hides, err := v.hides(&r); !hides {
			return err
		}
	}
	if f.Damage != nil && r.Kind != wal.Delete {
		r.Kind, r.Value = wal.Lost, nil
	}
	r.Expires = max(r.Expires, 0)
	if !r.Last && f.Unsynced {
		return v.unfinished.add(&r)
	} else if err := v.accept(); err != nil {
		return err
	}
	return v.keep(&r)
}

// hides reports whether a retained tombstone is newer than what has been salvaged of its
// key. Without a manifest its original may have been read, and has then done its work. If
// not, the segment that it came from is gone, so comparing segments is enough.
func (v *salvager) hides(r *wal.Record) (bool, error) {
	if v.hasRead(r.StoredOrigin) {
		return false, nil
	} else if at, lost := v.lost[string(r.Key)]; lost {
		return at < r.StoredOrigin, nil
	} else if err := v.ready.flush(); err != nil {
		return false, err
	}
	later := slices.IndexFunc(v.segments, func(s salvagedSegment) bool { return s.old > r.StoredOrigin })
	found, err := v.store.State.Locate(r.Key)
	if err == fault.ErrNotFound { // or expired, and the tombstone then does no harm
		return true, nil
	}
	return err == nil && (later < 0 || found.Position < v.segments[later].new), err
}

// accept takes the unfinished records for good.
func (v *salvager) accept() error {
	defer v.unfinished.reset()
	records := v.unfinished.records()
	for i := range records {
		if err := v.keep(&records[i]); err != nil {
			return err
		}
	}
	return nil
}

// keep takes a record for good. It may change r.
func (v *salvager) keep(r *wal.Record) error {
	if r.Kind == wal.Lost {
		r.Kind, r.Expires, v.lost[string(r.Key)] = wal.Delete, 0, v.segments[len(v.segments)-1].old
	} else if len(v.lost) > 0 {
		delete(v.lost, string(r.Key))
	}
	return v.ready.add(r)
}

func (v *salvager) noteGap(f wal.Finding) error {
	v.report.Problems.add(f.Damage)
	if f.From == f.To {
		return nil
	}
	if err := errors.Join(v.accept(), v.ready.flush()); err != nil {
		return err
	}
	v.report.UnreadableBytes += int64(f.To - f.From)
	v.gaps, v.beforeLastGap = append(v.gaps, f), v.store.State.Log().End()
	return nil
}

func (v *salvager) finish(dir vfs.Dir, survey *wal.Survey) error {
	if err := v.ready.flush(); err != nil {
		return err
	}
	v.report.Lost = int64(len(v.lost))
	for _, key := range slices.Sorted(maps.Keys(v.lost))[:min(len(v.lost), maxListed)] {
		v.report.LostKeys = append(v.report.LostKeys, []byte(key))
	}
	if len(v.gaps) > 0 {
		if err := v.findStale(dir, survey); err != nil {
			return err
		}
	}
	v.report.Keys = int64(v.store.State.Len())
	return v.store.Compact(v.ctx)
}

// hasRead reports whether a position of the old store is among the records found so far.
func (v *salvager) hasRead(at wal.Position) bool {
	i, _ := slices.BinarySearchFunc(v.segments, at+1, func(s salvagedSegment, at wal.Position) int { return cmp.Compare(s.oldEnd, at) })
	_, inGap := slices.BinarySearchFunc(v.gaps, at, func(gap wal.Finding, at wal.Position) int {
		if gap.To <= at {
			return -1
		} else if gap.From > at {
			return 1
		}
		return 0
	})
	return i < len(v.segments) && v.segments[i].old <= at && !inGap
}
