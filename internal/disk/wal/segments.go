package wal

import (
	"cmp"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Segments is the log's list of segments at one moment. It never changes, but
// what is appended to its last segment later can be read through it.
type Segments struct {
	list      []*segment // never empty
	starts    []Position // of list, side by side for the search
	directory directory
	ended     int64 // the bytes of all but the last
}

func newSegments(list []*segment) *Segments {
	s := &Segments{list: list, starts: make([]Position, len(list))}
	for i, seg := range list {
		s.starts[i] = seg.Start
		if i < len(list)-1 {
			s.ended += seg.offset(seg.ending().Limit())
		}
	}
	s.directory = newDirectory(s.starts)
	return s
}

// Len returns the number of segments.
func (s *Segments) Len() int { return len(s.list) }

// Start returns the first position that has not been retired.
func (s *Segments) Start() Position { return s.starts[0] }

// Records returns where the records of segment i are, and whether compaction put them there.
// The span of the active segment has no upper bound.
func (s *Segments) Records(i int) (records Span, survivors bool) {
	seg := s.list[i]
	return Span{seg.Start + headerSize, seg.ending().End}, seg.Survivors
}

// Identity returns that of segment i.
func (s *Segments) Identity(i int) logfile.Identity { return s.list[i].Identity }

// Holds reports whether a position lies in one of the segments, and not in a gap.
func (s *Segments) Holds(at Position) bool {
	seg := s.list[s.Search(at)]
	return seg.Start <= at && at < seg.ending().Limit()
}

// Overhead returns the bytes that headers and seals take.
func (s *Segments) Overhead() (bytes int64) {
	for _, seg := range s.list {
		e := seg.ending()
		bytes += headerSize + int64(e.Limit()-e.End)
	}
	return bytes
}

// Slack returns by how much the file that holds a position is longer than its records, or
// zero for the active segment.
func (s *Segments) Slack(at Position) int64 {
	seg := s.list[s.Search(at)]
	return max(0, seg.size.Load()-seg.offset(seg.ending().Limit()))
}

func (s *Segments) active() *segment { return s.list[len(s.list)-1] }

// Search returns the index of the last segment that starts at or before a position, or zero.
func (s *Segments) Search(at Position) int { return s.directory.search(at) }

// from returns the segment that holds a position and its bytes from there on,
// which are none for a position outside the log.
func (s *Segments) from(at Position) (*segment, []byte) {
	seg := s.list[s.Search(at)]
	if offset := at - seg.Start; offset < Position(len(seg.data)) {
		return seg, seg.data[offset:]
	}
	return seg, nil
}

// Read fills r with the record at a position, and verifies all of it.
func (s *Segments) Read(at Position, r *Record) error {
	seg, src := s.from(at)
	if r.Parse(src, at) {
		if r.IsLong() {
			seg.willNeed(r)
		}
		if r.Intact(src, seg.Salt) {
			return nil
		}
	}
	if err := s.ReadHead(at, r); err != nil {
		return err
	}
	return seg.damage(at, badValue)
}

// ReadShort is Read, but reports false for a long record, and for any damage.
func (s *Segments) ReadShort(at Position, r *Record) bool {
	seg, src := s.from(at)
	return r.Parse(src, at) && !r.IsLong() && r.Intact(src, seg.Salt)
}

// WillNeed asks the system to read so many bytes from a position, and does not wait for it.
func (s *Segments) WillNeed(at Position, size int) {
	if seg, src := s.from(at); len(src) > 0 {
		seg.mapping.WillNeed(int(seg.offset(at)), size)
	}
}

func (s *segment) willNeed(r *Record) { s.mapping.WillNeed(int(s.offset(r.Position)), int(r.Size)) }

// VerifyValue verifies the value of a record from ReadHead or Cursor.Next.
func (s *Segments) VerifyValue(r *Record) error {
	seg, src := s.from(r.Position)
	if r.IsLong() {
		seg.willNeed(r)
	}
	if !r.Intact(src, seg.Salt) {
		return seg.damage(r.Position, badValue)
	}
	return nil
}

// AppendLongValue is VerifyValue for a long record, and appends the value in the same pass.
func (s *Segments) AppendLongValue(dst []byte, r *Record) ([]byte, error) {
	seg, src := s.from(r.Position)
	seg.willNeed(r)
	if longer, intact := r.AppendIntact(dst, src, seg.Salt); intact {
		return longer, nil
	}
	return dst, seg.damage(r.Position, badValue)
}

// ReadHead is Read without verifying the value.
func (s *Segments) ReadHead(at Position, r *Record) error {
	seg, mapped := s.from(at)
	if src := seg.written(at); r.Parse(src, at) && r.HeadIntact(src, seg.Salt) {
		return nil
	}
	if mapped == nil {
		return fault.InIndex("", 0, "the index refers to position %d, which is outside the log", at)
	}
	return seg.damage(at, badHead)
}

// HeldKey reports whether a record with a damaged head was written with the key, and if so fills
// r. The checksums can prove that if only the key is damaged, or only the head check.
func (s *Segments) HeldKey(at Position, key []byte, r *Record) bool {
	seg := s.list[s.Search(at)]
	src := seg.written(at)
	return r.Parse(src, at) && r.WrittenWith(key, src, seg.Salt)
}

// VerifySeals verifies the seals, which a Cursor skips.
func (s *Segments) VerifySeals() error {
	var r Record
	for _, seg := range s.list[:len(s.list)-1] {
		if e := seg.ending(); !e.Sealed {
			continue
		} else if err := cmp.Or(s.ReadHead(e.End, &r), s.Read(e.End, &r)); err != nil {
			return err
		}
	}
	return nil
}

const (
	badHead  = "the header or key of a record is damaged"
	badValue = "the value of a record is damaged"
)

// Address returns where a position is mapped, for prefetching, or nil.
func (s *Segments) Address(at Position) *byte {
	if _, src := s.from(at); len(src) > 0 {
		return &src[0]
	}
	return nil
}

// Place returns the file and the offset of a position.
func (s *Segments) Place(at Position) (file string, offset int64) {
	seg := s.list[s.Search(at)]
	return seg.Name(), seg.offset(at)
}

// PlaceAddress is Place for an address in a mapping. The file is empty if the
// address is not the log's.
func (s *Segments) PlaceAddress(address uintptr) (file string, offset int64) {
	for _, seg := range s.list {
		if offset, inside := machine.OffsetIn(seg.data, address); inside {
			return seg.Name(), offset
		}
	}
	return "", 0
}
