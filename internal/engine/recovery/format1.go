package recovery

import (
	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// adoptFormat1 makes the segment stats that a checkpoint of format 1 lacks. A reader of a log
// that is still in that format makes do with the sum of the live bytes.
func (o *opener) adoptFormat1(liveBytes int64) error {
	c, segments := o.catalog, o.catalog.Log.Segments()
	if !c.Log.Legacy() {
		// The log has been converted, and perhaps compacted, with no checkpoint since.
		if err := dropRetired(c); err != nil {
			return err
		}
	} else if c.End < segments.Start() {
		return fault.InIndex(o.report.Checkpoint, 0, "the index is older than the log")
	}
	c.Segments.Rough = c.Log.Legacy() && o.Log.ReadOnly
	c.FollowSegments()
	var progress *events.Progress
	if !c.Segments.Rough {
		progress = o.Events.Begin(events.Converting, bytesBefore(c, c.End))
	}
	for i := range segments.Len() {
		records, survivors := segments.Records(i)
		records.End = min(records.End, c.End)
		switch {
		case survivors || records.Start >= records.End:
		case c.Segments.Rough:
			c.Segments.CountUnread(records, liveBytes)
			liveBytes = 0
		default:
			if err := countLive(c, records, progress); err != nil {
				return err
			}
		}
	}
	c.Segments.MarkSaved()
	return nil
}

func countLive(c *catalog.Catalog, records wal.Span, progress *events.Progress) error {
	var r wal.Record
	for cursor := c.Log.Segments().Walk(records.Start, records.End); ; {
		more, err := cursor.Next(&r)
		if fault.IsInLog(err) {
			// What follows may be live or dead, so it must count as some of each.
			c.Segments.CountUnread(records, int64(records.End-cursor.Position())-1)
			return nil
		} else if !more {
			return err
		}
		progress.Advance(int64(r.Size))
		c.Segments.Count(&r)
		if live, err := c.IsLive(&r); err != nil {
			return err
		} else if live {
			c.Segments.Replace(catalog.Version{}, catalog.VersionOf(&r))
		}
	}
}
