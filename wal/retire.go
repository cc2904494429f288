package wal

import "errors"

// Retired is a segment that has left the log but is still mapped and on disk, for
// those who hold an older Segments.
type Retired struct {
	log     *Log
	segment *segment
	// The segment held the positions [Start, End).
	Start, End Position
}

// Retire durably drops the segments that end at or before a position. The log
// must have been synced and listed past it.
func (l *Log) Retire(before Position) ([]Retired, error) {
	var count int
	err := l.saveManifest(func(m *manifest) bool {
		for len(m.segments) > 1 && m.segments[1].start <= before {
			m.segments = m.segments[1:]
			count++
		}
		return count > 0
	})
	if err != nil {
		return nil, err
	}
	l.listMu.Lock()
	defer l.listMu.Unlock()
	list := l.Segments().list
	retired := make([]Retired, count)
	for i := range retired {
		retired[i] = Retired{l, list[i], list[i].start, list[i+1].start}
	}
	l.segments.Store(newSegments(list[count:]))
	return retired, nil
}

// Release unmaps the segment and deletes its file. It may be repeated after an
// error, and a file that stays behind is deleted by the next Resume.
func (r Retired) Release() error {
	return errors.Join(r.segment.unmap(), r.log.config.Dir.Remove(r.segment.name()))
}
