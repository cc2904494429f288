package read

import (
	"slices"

	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Entry is a key of a view, copied out of the mappings.
type Entry struct {
	Key, Value []byte
	Expires    int64
}

// Scan gives the unexpired keys of a view, a few at a time, in the order of the log.
type Scan struct {
	records    LiveRecordIterator
	withValues bool
	entries    []Entry
	buffer     []byte
}

// Scan covers the records before a position.
func (v *View) Scan(before wal.Position, withValues bool) *Scan {
	records := LiveRecordIterator{reader: v.Reader, segments: v.segments, cursor: *v.segments.Walk(0, min(before, v.end))}
	return &Scan{records: records, withValues: withValues, buffer: []byte{}}
}

// Done reports whether every key has been given.
func (s *Scan) Done() bool { return s.records.done }

// Next returns the next keys, perhaps none. They are valid until the next call.
func (s *Scan) Next() ([]Entry, error) {
	s.entries, s.buffer = s.entries[:0], s.buffer[:0]
	err := s.records.Step(s.copyOut)
	return s.entries, err
}

func (s *Scan) copyOut(live []wal.Record) (err error) {
	view := s.records.reader.view
	decoder := view.decoder(view.segments)
	for i := range live {
		r := &live[i]
		if r.Expires != 0 && r.Expires <= view.now {
			continue
		}
		start := len(s.buffer)
		s.buffer = append(s.buffer, r.Key...)
		key, value := slices.Clip(s.buffer[start:]), []byte(nil)
		if s.withValues {
			s.buffer, err = decoder.AppendValue(s.buffer, r)
			if err != nil {
				return &DamagedKey{slices.Clone(key), err}
			}
			value = slices.Clip(s.buffer[start+len(key):])
		}
		s.entries = append(s.entries, Entry{})
		e := &s.entries[len(s.entries)-1] // set in place, which spares a copy
		e.Key, e.Value, e.Expires = key, value, r.Expires
	}
	return nil
}
