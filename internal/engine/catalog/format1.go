package catalog

import (
	"slices"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// adoptFormat1 makes the ledger that a checkpoint of format 1 lacks. That has only the sum
// of the live bytes, which is all that a reader of a log of the same format needs.
func (c *Catalog) adoptFormat1(name string, liveBytes int64) error {
	l, segments := &c.segments, c.log.Segments()
	if !c.log.Legacy() {
		// The log has been migrated, and perhaps cleaned, with no checkpoint since.
		if err := c.dropVacated(); err != nil {
			return err
		}
	} else if c.end < segments.Start() {
		return fault.InIndex(name, 0, "the index is older than the log")
	}
	c.sumOnly = c.log.Legacy() && c.config.Log.ReadOnly
	l.follow(segments)
	var progress *events.Progress
	if !c.sumOnly {
		progress = c.config.Events.Begin(events.Converting, c.bytesBefore(c.end))
	}
	for i := range l.stats {
		records, survivors := segments.Records(i)
		if records.End = min(records.End, c.end); survivors || records.Start >= records.End {
			continue
		}
		if !c.sumOnly {
			if err := c.count(records, progress); err != nil {
				return err
			}
		}
		l.stats[i].Records = records
	}
	if c.sumOnly {
		l.stats[0].Live = liveBytes
	}
	l.follow(segments) // for the sums
	l.markSaved()
	return nil
}

// count reads a segment's records to see which are live.
func (c *Catalog) count(records wal.Span, progress *events.Progress) error {
	cursor := c.log.Segments().Walk(records.Start, records.End)
	var r wal.Record
	for {
		more, err := cursor.Next(&r)
		if fault.IsInLog(err) {
			// What follows may be live or dead, so it must count as some of each.
			c.segments.of(records.Start).Live += int64(records.End-cursor.Position()) - 1
			return nil
		} else if !more {
			return err
		}
		progress.Advance(int64(r.Size))
		c.segments.see(&r)
		if live, err := c.refersTo(&r); err != nil {
			return err
		} else if live {
			c.segments.book(versionOf(&r), 1)
		}
	}
}

func (c *Catalog) refersTo(r *wal.Record) (bool, error) {
	var few [4]uint64
	candidates, err := c.index.Home(r.Key).AppendCandidates(few[:0], false)
	return err == nil && slices.Contains(candidates, uint64(r.Position)), err
}
