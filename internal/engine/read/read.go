package read

import (
	"bytes"
	"cmp"
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/gate"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// Head is what is known of a key without reading its value.
type Head struct {
	ValueSize int
	Expires   int64
	Left      time.Duration // until then
}

// Read looks a key up in a view or, if that is nil, in the present. It fills head unless
// that is nil, and appends the value to dst unless headOnly is set.
func (s *State) Read(v *View, dst, key []byte, head *Head, headOnly bool) (value []byte, err error) {
	value = dst
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)

	// Nearly always the first key with the code is the one, and its record is intact.
	var r wal.Record
	var few [4]uint64
	segments, candidates, err := s.probe(v, key, few[:0], true)
	if err != nil || len(candidates) == 0 {
		return dst, cmp.Or(err, fault.ErrNotFound)
	}
	pass.EndProbe()
	verified := !headOnly && len(candidates) == 1 &&
		segments.Read(wal.Position(candidates[0]), &r) == nil && r.Kind == wal.Put && bytes.Equal(r.Key, key)
	if !verified {
		err = catalog.FindRecord(segments, candidates, key, &r)
	}
	if err != nil {
		if err == fault.ErrNotFound {
			s.catalog.Load().Index().NoteFalseCandidate()
		}
		if segments, err = s.findAmongAll(&pass, v, key, &r); err != nil {
			return dst, err
		}
	}

	var left time.Duration
	for r.Expires != 0 {
		if left = time.Duration(r.Expires - s.now(v)); left > 0 {
			break
		}
		// The key has expired only if it was not renewed before the clock was read.
		expired := r.Position
		if segments, err = s.findAmongAll(&pass, v, key, &r); err != nil || r.Position == expired {
			return dst, cmp.Or(err, fault.ErrNotFound)
		}
		left, verified = 0, false
	}
	if head != nil {
		if *head = (Head{codec.PlainSize(&r), r.Expires, left}); headOnly {
			return dst, nil
		}
	}
	if !verified {
		if err := catalog.VerifyValue(segments, &r); err != nil {
			return dst, err
		}
	}
	if r.Compressed {
		return s.decompress(v, segments, dst, &r)
	}
	return append(dst, r.Value...), nil
}

// probe appends the positions where the key's record may be, and returns the segments
// that hold them. The caller is probing. In a view, onlyFirst has no effect.
func (s *State) probe(v *View, key []byte, dst []uint64, onlyFirst bool) (*wal.Segments, []uint64, error) {
	if err := s.usable(v); err != nil {
		return nil, nil, err
	}
	home := s.catalog.Load().Index().Home(key)
	if home.Prefetch(); v == nil {
		candidates, err := home.AppendCandidates(dst, onlyFirst)
		return s.log.Segments(), candidates, err
	}
	candidates, err := v.appendCandidates(dst, home, key)
	return v.segments, candidates, err
}

// findAmongAll fills r with the key's record, for a caller who is not probing.
func (s *State) findAmongAll(pass *gate.Pass, v *View, key []byte, r *wal.Record) (*wal.Segments, error) {
	var few [4]uint64
	s.gate.Probe(pass)
	segments, candidates, err := s.probe(v, key, few[:0], false)
	pass.EndProbe()
	if err != nil {
		return nil, err
	}
	return segments, catalog.FindRecord(segments, candidates, key, r)
}
