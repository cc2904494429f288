package read

import (
	"slices"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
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
	sieve := LiveRecordIterator{state: v.state, view: v, segments: v.segments, cursor: *v.segments.Walk(0, min(before, v.end))}
	return &Scan{records: sieve, withValues: withValues, buffer: []byte{}}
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
	for i := range live {
		r := &live[i]
		if r.Expires != 0 && r.Expires <= s.records.view.now {
			continue
		}
		key, value := s.keep(r.Key), []byte(nil)
		if s.withValues {
			if value, err = s.keepValue(r); err != nil {
				return err
			}
		}
		s.entries = append(s.entries, Entry{})
		e := &s.entries[len(s.entries)-1] // set in place, which spares a copy
		e.Key, e.Value, e.Expires = key, value, r.Expires
	}
	return nil
}

func (s *Scan) keepValue(r *wal.Record) (_ []byte, err error) {
	if err := catalog.VerifyValue(s.records.segments, r); err != nil {
		return nil, err
	} else if !r.Compressed {
		return s.keep(r.Value), nil
	}
	start := len(s.buffer)
	s.buffer, err = s.records.state.decompress(s.records.view, s.records.segments, s.buffer, r)
	return slices.Clip(s.buffer[start:]), err
}

func (s *Scan) keep(data []byte) []byte {
	s.buffer = append(s.buffer, data...)
	return s.buffer[len(s.buffer)-len(data) : len(s.buffer) : len(s.buffer)]
}
