package kv

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/catalog"
	"github.com/scatterkv/scatter/internal/compress"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/settings"
	"github.com/scatterkv/scatter/internal/vfs"
	"github.com/scatterkv/scatter/internal/wal"
)

// RepairReport is the result of Repair. Its lists stop at 10,000 items.
type RepairReport struct {
	// Keys counts the keys of the new store, and Records the intact records found.
	Keys    int64 `json:"keys"`
	Records int64 `json:"records"`
	// Problems is the damage that was found in the log and its dictionaries.
	Problems []Problem `json:"problems"`
	// UnreadableBytes is the log in which not even the keys could be read. Whichever
	// keys were written only there are missing.
	UnreadableBytes int64 `json:"unreadable_bytes"`
	// TornBytes is the unfinished writes at the end, which Open would drop too.
	TornBytes int64 `json:"torn_bytes"`
	// Lost counts the keys whose newest value is damaged. They are left out.
	Lost     int64    `json:"lost"`
	LostKeys [][]byte `json:"lost_keys"`
	// MaybeStale counts the keys of the new store that the unreadable bytes may have
	// overwritten or deleted. The old index, where it survives, clears most of them.
	MaybeStale     int64    `json:"maybe_stale"`
	MaybeStaleKeys [][]byte `json:"maybe_stale_keys"`
	// OrderDropped says that the old store had Options.Ordered and the new one has not: a key
	// longer than MaxOrderedKeySize has come back, because its delete was lost.
	OrderDropped bool `json:"order_dropped"`
}

// Repair salvages every intact record of the store in dir into a new store in newDir,
// which is made as by Restore. It changes nothing in dir, and gets ErrLocked if that
// has a writer. Damage is not an error: the report says what it cost. After an error,
// it says how far the work got.
func Repair(ctx context.Context, dir, newDir string) (RepairReport, error) {
	return Maintenance{}.Repair(ctx, dir, newDir)
}

// Repair is the function Repair, with the options.
func (m Maintenance) Repair(ctx context.Context, dir, newDir string) (RepairReport, error) {
	env, err := m.environment()
	if err == nil {
		dir, err = absolute(dir)
	}
	if err == nil {
		newDir, err = absolute(newDir)
	}
	if err != nil {
		return RepairReport{}, err
	}
	report, err := repair(ctx, dir, newDir, env)
	if err != nil {
		return report, fmt.Errorf("repair %s into %s: %w", dir, newDir, err)
	}
	return report, nil
}

func repair(ctx context.Context, path, newPath string, env environment) (RepairReport, error) {
	dir, err := holdFolder(env.fs, path, false)
	if err != nil {
		return RepairReport{}, err
	}
	defer dir.Close()
	claim, err := dir.Claim(lockName, vfs.Shared)
	if err != nil {
		return RepairReport{}, err
	}
	defer claim.Close()
	if err := refuseIncomplete(dir); err != nil {
		return RepairReport{}, err
	}
	survey, err := wal.NewSurvey(dir)
	if err != nil {
		return RepairReport{}, err
	}
	v := salvager{ctx: ctx, lost: map[string]wal.Position{}}
	v.report = RepairReport{Problems: []Problem{}, LostKeys: [][]byte{}, MaybeStaleKeys: [][]byte{}}
	stored := survey.Settings
	if survey.ManifestDamage != nil {
		stored, v.report.Problems = guessSettings(dir, survey, env).Encode(), appendProblem(v.report.Problems, survey.ManifestDamage)
	}
	v.report.OrderDropped, err = build(newPath, stored, env, func(db *DB) error {
		v.db = db
		flaws, err := compress.Walk(dir, survey, v.take)
		if err != nil {
			return err
		}
		for _, flaw := range flaws {
			v.report.Problems = appendProblem(v.report.Problems, flaw)
		}
		return v.finish(dir, survey)
	})
	return v.report, err
}

// guessSettings stands in for a lost manifest. The old index, if it survives, shows whether
// there was order.
func guessSettings(dir vfs.Dir, survey *wal.Survey, env environment) settings.Settings {
	guess := settings.Settings{Hash: hashing.Universal}
	if old := catalog.OpenWithoutLog(dir, survey.StoreID, newBudget(dir, Options{ReadOnly: true}, env)); old != nil {
		defer old.Close()
		guess.Ordered = old.Order() != nil
	}
	return guess
}

// salvager copies the findings of a survey into a new store, in their order.
type salvager struct {
	ctx    context.Context
	db     *DB
	report RepairReport

	ready, unfinished Batch                   // whole commits, and the records since the last of them
	lost              map[string]wal.Position // the keys whose newest record so far is damaged, and its segment
	torn              []wal.Finding           // the tail of a crash, unless records follow
	gaps              []wal.Finding           // where records may have been
	segments          []salvagedSegment
	beforeLastGap     wal.Position // in the new store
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
	if v.torn = nil; f.Record == nil {
		return v.noteGap(f)
	}
	r := *f.Record
	if start := f.From - wal.Position(f.Offset); len(v.segments) == 0 || v.segments[len(v.segments)-1].old != start {
		if err := errors.Join(v.accept(1<<20), v.flush()); err != nil {
			return err
		}
		v.segments = append(v.segments, salvagedSegment{old: start, new: v.db.current.Load().state.Log().End()})
	}
	v.segments[len(v.segments)-1].oldEnd = f.To
	if f.Damage != nil {
		v.report.Problems = appendProblem(v.report.Problems, f.Damage)
	} else {
		v.report.Records++
	}
	if r.Before != 0 {
		if hides, err := v.hides(&r); !hides {
			return err
		}
	}
	if f.Damage != nil && r.Kind != wal.Delete {
		r.Kind, r.Value = wal.Lost, nil
	}
	if err := v.unfinished.add(r.Kind, r.Key, r.Value, max(r.Expires, 0)); err != nil || !r.Last && f.Unsynced {
		return err
	}
	return v.accept(1 << 20)
}

// hides reports whether a delete that was moved is newer than what has been salvaged of its
// key. Without a manifest its original may have been read, and has then done its work. If
// not, the segment that it came from is gone, so comparing segments is enough.
func (v *salvager) hides(r *wal.Record) (bool, error) {
	if v.hasRead(r.Before) {
		return false, nil
	} else if at, lost := v.lost[string(r.Key)]; lost {
		return at < r.Before, nil
	} else if err := v.flush(); err != nil {
		return false, err
	}
	later := slices.IndexFunc(v.segments, func(s salvagedSegment) bool { return s.old > r.Before })
	found, err := v.db.current.Load().state.Locate(r.Key)
	if err == ErrNotFound { // or expired, and the delete then does no harm
		return true, nil
	}
	return err == nil && (later < 0 || found.Position < v.segments[later].new), err
}

// accept takes the unfinished records for good, and writes once enough are ready.
func (v *salvager) accept(enough int64) error {
	var one [1]wal.Record
	for _, r := range v.unfinished.writes.AppendRecords(one[:0], 0) {
		if r.Kind == wal.Lost {
			r.Kind, r.Expires, v.lost[string(r.Key)] = wal.Delete, 0, v.segments[len(v.segments)-1].old
		} else if len(v.lost) > 0 {
			delete(v.lost, string(r.Key))
		}
		if err := v.ready.add(r.Kind, r.Key, r.Value, r.Expires); err != nil {
			return err
		}
		if v.ready.Size() >= enough {
			if err := v.flush(); err != nil {
				return err
			}
		}
	}
	v.unfinished.Reset()
	return nil
}

func (v *salvager) flush() error {
	defer v.ready.Reset()
	return v.db.Apply(&v.ready)
}

func (v *salvager) noteGap(f wal.Finding) error {
	v.report.Problems = appendProblem(v.report.Problems, f.Damage)
	if f.From == f.To {
		return nil
	}
	if err := errors.Join(v.accept(1<<20), v.flush()); err != nil {
		return err
	}
	v.report.UnreadableBytes += int64(f.To - f.From)
	v.gaps, v.beforeLastGap = append(v.gaps, f), v.db.current.Load().state.Log().End()
	return nil
}

func (v *salvager) finish(dir vfs.Dir, survey *wal.Survey) error {
	if err := v.flush(); err != nil {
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
	v.report.Keys = v.db.Len()
	return v.db.Compact(v.ctx)
}

// findStale lists the keys whose salvaged record is older than the last gap, except
// those that the old index vouches for.
func (v *salvager) findStale(dir vfs.Dir, survey *wal.Survey) error {
	old := catalog.OpenWithoutLog(dir, survey.StoreID, v.db.current.Load().env.memory) // without it, more keys are in doubt
	if old != nil {
		defer old.Close()
	}
	// Under another function, a slot with the key's code may well be another key's.
	usable := old != nil && old.End() >= v.gaps[len(v.gaps)-1].To && old.Index().Function() == hashing.Universal && !old.Index().Rehashing()
	return v.db.withView(func(view view) error {
		return view.each(v.beforeLastGap, false, func(e Entry) error {
			if usable && v.vouchesFor(old, e.Key) == nil {
				return nil
			}
			if v.report.MaybeStale++; v.report.MaybeStale <= maxListed {
				v.report.MaybeStaleKeys = append(v.report.MaybeStaleKeys, bytes.Clone(e.Key))
			}
			return v.ctx.Err()
		})
	})
}

// vouchesFor returns nil if the old index has the key, at a record that was read. One that
// has been moved since may be in a gap now.
func (v *salvager) vouchesFor(old *catalog.Catalog, key []byte) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	candidates, err := old.Index().Home(key).AppendCandidates(nil, false)
	if err != nil || len(candidates) != 1 || !v.hasRead(wal.Position(candidates[0])) {
		return ErrNotFound
	}
	return nil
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
