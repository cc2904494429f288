package compaction

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// isRun reports whether the live records of a segment are in the order of their keys.
func isRun(ctx context.Context, state *read.State, segment wal.Span) (sorted bool, err error) {
	var previous []byte
	sorted = true
	for records := state.LiveRecords(segment.Start, segment.End, false); sorted && err == nil && !records.Done(); {
		err = records.Step(func(live []wal.Record) error {
			for i := range live {
				sorted = sorted && bytes.Compare(previous, live[i].Key) <= 0
				previous = append(previous[:0], live[i].Key...)
			}
			return ctx.Err()
		})
	}
	return sorted, err
}

// runEntry is a record that is to be sorted. The start of its key spares most comparisons a cache miss.
type runEntry struct {
	keyStart uint64
	at       wal.Position
}

const runEntrySize = 16

func newRunEntry(r *wal.Record) runEntry {
	var start [8]byte
	copy(start[:], r.Key)
	return runEntry{binary.BigEndian.Uint64(start[:]), r.Position}
}

// copySorted is the copier that makes a run of one victim. The victim stays mapped, since only
// this round can retire it.
func copySorted(ctx context.Context, r *round) (born wal.Position, err error) {
	victim := r.victims[0]
	buffer := r.Memory.NewBuffer(int(victim.Keys+1) * runEntrySize)
	defer buffer.Close()
	entries := machine.Cast[runEntry](buffer.Bytes)[:0]
	err = r.eachLive(ctx, victim.Records, func(segments *wal.Segments, record *wal.Record, now int64) error {
		if record.Kind == wal.Delete {
			return r.keep(segments, record, now)
		}
		entries = append(entries, newRunEntry(record))
		return nil
	})
	if err != nil {
		return 0, err
	}
	return victim.Born, r.keepInOrder(ctx, entries)
}

// keepInOrder takes no pass at the gate, which would keep others from draining it for seconds.
func (r *round) keepInOrder(ctx context.Context, entries []runEntry) (err error) {
	segments, now := r.State.Log().Segments(), r.State.Clock().Now()
	defer fault.Catch(fault.Arm(), &err)
	var a, b wal.Record
	slices.SortFunc(entries, func(x, y runEntry) int {
		if x.keyStart != y.keyStart {
			return cmp.Compare(x.keyStart, y.keyStart)
		}
		err = cmp.Or(err, segments.ReadHead(x.at, &a), segments.ReadHead(y.at, &b))
		return bytes.Compare(a.Key, b.Key)
	})
	for i := 0; i < len(entries) && err == nil; i++ {
		if err = cmp.Or(ctx.Err(), segments.ReadHead(entries[i].at, &a)); err == nil {
			err = r.keep(segments, &a, now)
		}
	}
	return err
}
