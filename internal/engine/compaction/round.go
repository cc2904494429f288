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
)

// round is one move, from the choice of its victims to their retirement:
//
//  1. copy writes the survivors, beside the writer, and commits the move. From then on a
//     crash finds the survivors and not the victims.
//  2. finish points the slots at the copies, a few at a time, drops those of the expired
//     records, and retires the victims. After an error it is called again.
type round struct {
	*Config
	move     *wal.Compaction
	starts   []wal.Position // of the victims
	victims  []catalog.SegmentStats
	blockers blockers
	recode   Recode // or nil
	foreign  bool   // the writer in another process has made the move

	origins origins
	copies  int
	damaged wal.Position // the victim whose damage stopped the copying
	lost    error        // the last value that was found damaged
}

func beginRound(config *Config, victims []wal.Position, recode Recode) (*round, error) {
	move, accounts, err := config.Writer.BeginMove(victims, recode != nil)
	if err != nil {
		return nil, err
	}
	r := &round{Config: config, move: move, recode: recode, starts: victims, blockers: newBlockers(accounts, victims)}
	r.victims = slices.DeleteFunc(accounts, func(a catalog.SegmentStats) bool { return !slices.Contains(victims, a.Records.Start) })
	return r, nil
}

func (r *round) copy(ctx context.Context) error {
	var born wal.Position
	for _, victim := range r.victims {
		if victim.Live+victim.Tombstones == 0 {
			continue
		}
		if err := r.copyFrom(ctx, victim.Records); err != nil {
			if fault.IsInLog(err) {
				r.damaged = victim.Records.Start
			}
			return errors.Join(err, r.move.Abandon())
		}
		born = max(born, victim.Born)
	}
	if survivors := r.move.Survivors(); r.copies > 1 {
		if err := r.Space.Cover(int64(survivors.End - survivors.Start)); err != nil {
			return errors.Join(err, r.move.Abandon())
		}
	}
	return r.Writer.CommitMove(r.move, born)
}

func (r *round) copyFrom(ctx context.Context, records wal.Span) error {
	for sieve := r.State.LiveRecords(records.Start, records.End, true); !sieve.Done(); {
		if err := cmp.Or(r.Writer.Writable(), ctx.Err()); err != nil {
			return err
		}
		err := sieve.Step(func(live []wal.Record) (err error) {
			now := r.State.Clock().Now()
			for i := 0; i < len(live) && err == nil; i++ {
				err = r.keep(sieve.Segments(), &live[i], now)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// keep copies what the log still needs of a live record or a delete.
func (r *round) keep(segments *wal.Segments, record *wal.Record, now int64) error {
	hides := r.blockers.within(wal.Span{Start: record.Reach, End: record.Origin()})
	if record.Kind == wal.Delete || record.Expires != 0 && record.Expires <= now {
		if !hides {
			return nil
		}
		return r.move.Add(&wal.Record{Kind: wal.Delete, Key: record.Key, Reach: record.Reach, StoredOrigin: record.Origin()})
	}
	r.origins.add(record.Position, record.Size)
	r.copies++
	if head := *record; segments.Read(head.Position, record) != nil {
		// Copying would give the damage a good checksum.
		r.lost = segments.Read(head.Position, record)
		*record = wal.Record{Kind: wal.Lost, Key: head.Key, Expires: head.Expires, Reach: head.Reach}
	} else if r.recode != nil && record.Kind == wal.Put {
		r.lost = cmp.Or(r.recode(record), r.lost)
	}
	// A record of format 1 has no reach, and on a full disk must not grow by gaining one.
	if !hides && (record.Reach != 0 || !r.Space.Tight()) {
		record.Reach = r.move.Survivors().End
	}
	return r.move.Add(record)
}

func (r *round) finish() error {
	if err := r.swapCopies(); err != nil {
		return err
	}
	unfinished, err := r.Writer.FinishMove(r.move, r.starts)
	if err != nil || len(unfinished) == 0 {
		return err
	}
	for _, victim := range unfinished {
		if err := r.dropExpired(victim.Records); err != nil {
			return err
		}
	}
	if unfinished, err = r.Writer.FinishMove(r.move, r.starts); len(unfinished) > 0 {
		return fault.InIndex("", 0, "the segment at position %d has no live record, and is counted as having some", unfinished[0].Records.Start)
	}
	return err
}

// swapsPerTurn keeps the writers waiting for some tens of microseconds at a time.
const swapsPerTurn = 256

// swapCopies goes on from the first survivor that the catalog has not seen.
func (r *round) swapCopies() error {
	survivors, from, origins := r.move.Survivors(), r.State.Unindexed(), r.origins
	if from.Start >= from.End {
		return nil
	}
	var swap catalog.Swap
	var record wal.Record
	cursor := r.State.Log().Segments().Walk(survivors.Start, survivors.End)
	origins.rewind()
	fill := func() error {
		for swap.Reset(); swap.Len() < swapsPerTurn; {
			if more, err := cursor.Next(&record); !more {
				return err
			}
			if r.foreign {
				if r.State.LacksDictionary(&record) {
					return wal.ErrFarBehind
				}
				swap.AddForeignCopy(&record)
				continue
			}
			var original wal.Position
			var size int32
			if record.Kind != wal.Delete {
				original, size = origins.next()
			}
			if record.Position >= from.Start {
				swap.AddCopy(&record, original, size)
			}
		}
		return nil
	}
	for cursor.Position() < survivors.End {
		if err := r.State.Guard(fill); err != nil {
			return err
		} else if err := r.apply(&swap); err != nil {
			return err
		}
	}
	return nil
}

// dropExpired takes out of the index what is still live in a victim after the swaps.
func (r *round) dropExpired(records wal.Span) error {
	var swap catalog.Swap
	for sieve := r.State.LiveRecords(records.Start, records.End, false); !sieve.Done(); {
		swap.Reset()
		err := sieve.Step(func(live []wal.Record) error {
			for i := range live {
				if live[i].Expires == 0 {
					return fault.InIndex("", 0, "the record at position %d is live, and was not counted so", live[i].Position)
				}
				swap.AddExpired(&live[i])
			}
			return nil
		})
		if err != nil {
			return err
		} else if err := r.apply(&swap); err != nil {
			return err
		}
	}
	return nil
}

func (r *round) apply(swap *catalog.Swap) error {
	if swap.Len() == 0 {
		return nil
	}
	return r.Writer.Swap(swap)
}

// origins lists where the copies came from, in their order, at about three bytes each.
type origins struct {
	data []byte
	last wal.Position
}

func (o *origins) add(at wal.Position, size int32) {
	o.data = binary.AppendUvarint(binary.AppendUvarint(o.data, uint64(at-o.last)), uint64(size))
	o.last = at
}

func (o *origins) rewind() { o.last = 0 }

func (o *origins) next() (at wal.Position, size int32) {
	distance, n := binary.Uvarint(o.data)
	length, m := binary.Uvarint(o.data[n:])
	o.data, o.last = o.data[n+m:], o.last+wal.Position(distance)
	return o.last, int32(length)
}
