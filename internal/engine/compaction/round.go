package compaction

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// round replaces some segments by one that holds their survivors:
//
//  1. begin takes the gap in the log's positions just before the active segment. Any write from
//     now on lies after the survivors, so replay prefers it, and copying needs no lock.
//  2. The copier writes the live records there, and the tombstones that must be retained.
//  3. wal.Compaction.Commit replaces the manifest. From then on a crash finds the survivors and
//     not the victims.
//  4. enter lets readers reach the survivors. Both copies of a record can now be read.
//  5. indexSurvivors points the slots at the copies, a few at a time.
//  6. retire drops the slots of the expired records that were left behind, and takes the
//     victims out of the log. Their files go when no view needs them.
//
// An error before step 3 leaves the store as it was. After a later one, finish is called again.
type round struct {
	*Config
	starts []wal.Position // of the victims' records
	recode Recode         // or nil
	growth int64          // the bytes that the survivors may have beyond the victims'
	// copier takes step 2. It returns roughly where the youngest of the survivors was first written.
	copier  func(context.Context, *round) (born wal.Position, err error)
	foreign bool // the writer in another process has taken steps 1 to 3

	compaction *wal.Compaction
	victims    []catalog.SegmentStats
	blockers   blockers
	originals  originals
	plan       catalog.Plan
	damaged    wal.Position // the victim whose damage stopped the copying
	lost       error        // the last value that was found damaged
}

// start takes steps 1 to 4.
func (r *round) start(ctx context.Context) error {
	if err := r.Writer.Exclusive(r.begin); err != nil {
		return err
	}
	born, err := r.copier(ctx, r)
	if survivors := r.compaction.Survivors(); err == nil && r.originals.count > 1 {
		err = r.Space.Cover(int64(survivors.End - survivors.Start))
	}
	if err := cmp.Or(err, r.Writer.Writable()); err != nil {
		_ = r.compaction.Abandon() // or the next Open deletes the file
		return err
	}
	r.keepHistory()
	if err := r.compaction.Commit(); err != nil {
		return r.Writer.NoteSyncFailure(err)
	}
	return r.enter(born)
}

// keepHistory has the victims kept for the change feed, unless the round is to make room.
func (r *round) keepHistory() {
	if r.Space.Tight() {
		return
	}
	var dictionaries codec.Mask
	for _, victim := range r.victims {
		dictionaries |= victim.Dictionaries
	}
	r.compaction.Keep(r.Retention.Horizon(), uint32(dictionaries))
}

// finish takes steps 5 and 6.
func (r *round) finish() error {
	if err := r.indexSurvivors(); err != nil {
		return err
	}
	return r.retire()
}

func (r *round) victimsIn(c *catalog.Catalog) []catalog.SegmentStats {
	return slices.DeleteFunc(c.Segments.All(), func(s catalog.SegmentStats) bool { return !slices.Contains(r.starts, s.Records.Start) })
}

func (r *round) begin(c *catalog.Catalog) (err error) {
	for _, victim := range r.victimsIn(c) {
		if r.recode != nil {
			r.growth += victim.Saved // if the copies were all plain
		}
	}
	r.compaction, err = c.Log.BeginCompaction(r.starts, r.growth)
	r.State.Change(c.FollowLog)
	r.victims, r.blockers = r.victimsIn(c), newBlockers(c.Segments.All(), r.starts)
	return r.Writer.NoteSyncFailure(err)
}

// copyAsTheyLie is the usual copier. It keeps the order of the log.
func copyAsTheyLie(ctx context.Context, r *round) (born wal.Position, err error) {
	for _, victim := range r.victims {
		if victim.Live+victim.Tombstones == 0 {
			continue
		}
		if err := r.eachLive(ctx, victim.Records, r.keep); err != nil {
			if fault.IsInLog(err) {
				r.damaged = victim.Records.Start
			}
			return 0, err
		}
		born = max(born, victim.Born)
	}
	return born, nil
}

// eachLive visits a victim's live records and its tombstones.
func (r *round) eachLive(ctx context.Context, victim wal.Span, visit func(_ *wal.Segments, _ *wal.Record, now int64) error) error {
	for records := r.State.LiveRecords(victim.Start, victim.End, true); !records.Done(); {
		if err := cmp.Or(r.Writer.Writable(), ctx.Err()); err != nil {
			return err
		}
		err := records.Step(func(live []wal.Record) (err error) {
			now := r.State.Clock().Now()
			for i := 0; i < len(live) && err == nil; i++ {
				err = visit(records.Segments(), &live[i], now)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// keep copies what the log still needs of a live record or a tombstone. A tombstone is retained
// while an older version of its key may lie in another segment. An expired record hides older
// versions too, so it becomes a tombstone on the same terms.
func (r *round) keep(segments *wal.Segments, record *wal.Record, now int64) error {
	hides := r.blockers.within(wal.Span{Start: record.Reach, End: record.Origin()})
	if record.Kind == wal.Delete || record.Expires != 0 && record.Expires <= now && r.Feed.MayDropExpired(record.Expires) {
		if !hides {
			return nil
		}
		return r.compaction.Add(&wal.Record{Kind: wal.Delete, Key: record.Key, Reach: record.Reach, StoredOrigin: record.Origin()})
	}
	// A record of format 1 has no reach, and on a full disk must not grow by gaining one.
	if !hides && (record.Reach != 0 || !r.Space.Tight()) {
		record.Reach = r.compaction.Survivors().End
	}
	return r.copyLive(segments, record)
}

// copyLive adds a live record to the survivors, with the reach that it has.
func (r *round) copyLive(segments *wal.Segments, record *wal.Record) error {
	r.originals.add(record.Position, record.Size)
	if err := segments.VerifyValue(record); err != nil {
		// Copying would give the damage a good checksum.
		r.lost = err
		*record = wal.Record{Kind: wal.Lost, Key: record.Key, Expires: record.Expires, Reach: record.Reach}
	} else if r.recode != nil && record.Kind == wal.Put {
		r.lost = cmp.Or(r.recode(record), r.lost)
	}
	return r.compaction.Add(record)
}

func (r *round) enter(born wal.Position) error {
	return r.Writer.Exclude(func(c *catalog.Catalog) error {
		if err := r.Writer.Failure(); err != nil {
			return errors.Join(err, r.compaction.Close()) // the next Open finds the round done
		}
		r.State.Change(func() {
			r.compaction.Enter()
			c.ExpectSurvivors(r.compaction.Survivors(), born)
		})
		return nil
	})
}

// survivorsPerTurn keeps the writers waiting for some tens of microseconds at a time.
const survivorsPerTurn = 256

// indexSurvivors goes on from the first survivor that the index does not refer to.
func (r *round) indexSurvivors() error {
	survivors, unindexed, originals := r.compaction.Survivors(), r.State.Unindexed(), r.originals
	if unindexed.Start >= unindexed.End {
		return nil
	}
	var record wal.Record
	cursor := r.State.Log().Segments().Walk(survivors.Start, survivors.End)
	fill := func() error {
		for r.plan.Reset(0); len(r.plan.Records) < survivorsPerTurn; {
			if more, err := cursor.Next(&record); !more {
				return err
			} else if r.foreign && r.State.LacksDictionary(&record) {
				return wal.ErrFarBehind
			}
			var original catalog.Version
			if record.Kind != wal.Delete && !r.foreign {
				original = originals.next(&record)
			}
			if record.Position >= unindexed.Start {
				r.plan.AddSurvivor(&record, original)
			}
		}
		return nil
	}
	resolve := r.plan.CheckOriginals
	if r.foreign {
		resolve = r.plan.FindOriginals
	}
	for cursor.Position() < survivors.End {
		if err := r.State.Guard(fill); err != nil {
			return err
		} else if err := r.publish(resolve); err != nil {
			return err
		}
	}
	return nil
}

// publish takes the plan through its stages, in one turn as the writer.
func (r *round) publish(resolve func(*catalog.Catalog) error) error {
	if len(r.plan.Records) == 0 {
		return nil
	} else if err := r.MakeRoom(); err != nil {
		return err
	}
	return r.Writer.Exclusive(func(c *catalog.Catalog) error {
		if err := resolve(c); err != nil {
			return err
		}
		r.plan.Prepare(c)
		defer r.Changed(c)
		return r.State.Publish(&r.plan)
	})
}

func (r *round) retire() error {
	occupied, err := r.retireIfEmpty()
	if err != nil || len(occupied) == 0 {
		return err
	}
	for _, victim := range occupied {
		if err := r.dropExpired(victim.Records); err != nil {
			return err
		}
	}
	if occupied, err = r.retireIfEmpty(); len(occupied) > 0 {
		return fault.InIndex("", 0, "the segment at position %d has no live record, and is counted as having some", occupied[0].Records.Start)
	}
	return err
}

// retireIfEmpty retires the victims, unless some still have live records. It returns those.
func (r *round) retireIfEmpty() (occupied []catalog.SegmentStats, err error) {
	var retired []wal.Retired
	defer func() { r.State.Retire(retired) }() // outside the writer's lock
	err = r.Writer.Exclusive(func(c *catalog.Catalog) error {
		occupied = slices.DeleteFunc(r.victimsIn(c), func(s catalog.SegmentStats) bool { return s.Live == 0 })
		if len(occupied) == 0 {
			r.State.Change(func() {
				retired = r.compaction.Retire()
				c.FollowLog()
			})
			r.Changed(c)
		}
		return nil
	})
	return occupied, err
}

// dropExpired takes out of the index what is still live in a victim.
func (r *round) dropExpired(victim wal.Span) error {
	for records := r.State.LiveRecords(victim.Start, victim.End, false); !records.Done(); {
		r.plan.Reset(0)
		err := records.Step(func(live []wal.Record) error {
			for i := range live {
				if live[i].Expires == 0 {
					return fault.InIndex("", 0, "the record at position %d is live, and was not counted so", live[i].Position)
				}
				r.plan.AddExpired(&live[i])
			}
			return nil
		})
		if err != nil {
			return err
		} else if err := r.publish(r.plan.CheckOriginals); err != nil {
			return err
		}
	}
	return nil
}

// originals lists where the copies came from, in their order, at a few bytes each.
type originals struct {
	data          []byte
	count         int
	added, listed wal.Position // the last of each
}

func (o *originals) add(at wal.Position, size int32) {
	o.data = binary.AppendUvarint(binary.AppendVarint(o.data, int64(at-o.added)), uint64(size))
	o.added, o.count = at, o.count+1
}

// next takes the original of a copy off the list.
func (o *originals) next(copy *wal.Record) catalog.Version {
	distance, n := binary.Varint(o.data)
	size, m := binary.Uvarint(o.data[n:])
	o.data, o.listed = o.data[n+m:], o.listed+wal.Position(distance)
	return catalog.Version{At: o.listed, Size: int32(size), Expires: copy.Expires != 0}
}
