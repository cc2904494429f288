package wal

import (
	"errors"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Retired is a segment that has left the log but is still mapped and on disk, for
// readers who hold an older Segments.
type Retired struct {
	log     *Log
	segment *segment
	// The segment held the positions [Start, End).
	Start, End Position
}

// Retire durably drops the segments that end at or before a position. It is a Compaction without
// survivors.
func (l *Log) Retire(before Position) ([]Retired, error) {
	c := &Compaction{log: l, survivors: new(segment), end: headerSize}
	for _, seg := range l.Segments().list {
		if seg.ended.Load() != nil && seg.ending().Limit() <= before {
			c.victims = append(c.victims, seg)
		}
	}
	if err := c.Commit(); err != nil {
		return nil, err
	}
	return c.Retire(), nil
}

// Unlink removes the segment's name early, where the system allows that for a mapped file.
// Otherwise a Survey without a manifest would take the file for part of the log.
func (r Retired) Unlink() {
	if vfs.MapsPastEnd && !r.log.config.ReadOnly {
		_ = r.log.history.dispose(r.Start) // Release tries again
	}
}

// Release unmaps the segment and, for a writer, deletes its file or moves that to the history. It
// may be repeated after an error, and a file that stays behind is dealt with by the next Resume.
func (r Retired) Release() error {
	if r.log.config.ReadOnly {
		return r.segment.unmap()
	}
	return errors.Join(r.log.history.unmap(r.segment), r.log.history.dispose(r.Start))
}
