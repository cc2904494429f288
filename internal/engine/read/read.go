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

// Reader looks keys up in the present, or in a view.
type Reader struct {
	state *State
	view  *View // nil for the present
}

// Present returns the reader of whatever has been published by the time of each call.
func (s *State) Present() Reader { return Reader{state: s} }

// Head is what is known of a key without reading its value.
type Head struct {
	ValueSize int
	Expires   int64
	Left      time.Duration // until then
}

// Part says how much of a record a lookup is for.
type Part uint8

// The parts. OnDemand is for a caller who may yet ask for the value. It reads one that is short
// and sound, which costs less than coming back for it.
const (
	HeadOnly Part = iota
	WithValue
	OnDemand
)

// AppendValue appends the key's value to dst, and returns its expiry too.
func (rd Reader) AppendValue(dst, key []byte) (value []byte, expires int64, err error) {
	value = dst
	pass := rd.state.gate.Enter()
	defer rd.state.leave(&pass, fault.Arm(), &err)
	var r wal.Record
	segments, _, verified, err := rd.find(&pass, key, WithValue, &r)
	if err != nil {
		return dst, 0, err
	}
	if verified {
		value, err = rd.decoder(segments).AppendVerified(dst, &r)
	} else {
		value, err = rd.decoder(segments).AppendValue(dst, &r)
	}
	return value, r.Expires, err
}

// Head describes the key.
func (rd Reader) Head(key []byte) (_ Head, err error) {
	pass := rd.state.gate.Enter()
	defer rd.state.leave(&pass, fault.Arm(), &err)
	var r wal.Record
	_, left, _, err := rd.find(&pass, key, HeadOnly, &r)
	if err != nil {
		return Head{}, err
	}
	return Head{codec.PlainSize(&r), r.Expires, left}, nil
}

// find fills r with the key's unexpired record, and reports whether its value has been verified too.
// The caller is probing. It tries only the first candidate at first, which nearly always is the key.
func (rd Reader) find(pass *gate.Pass, key []byte, want Part, r *wal.Record) (segments *wal.Segments, left time.Duration, verified bool, err error) {
	var few [4]uint64
	segments, candidates, err := rd.probe(key, few[:0], true)
	if err != nil || len(candidates) == 0 {
		return nil, 0, false, cmp.Or(err, fault.ErrNotFound)
	}
	pass.EndProbe()
	verified, err = pick(segments, candidates, key, want, r)
	if err == fault.ErrNotFound {
		rd.state.catalog.Load().Index.NoteFalseCandidate()
	}
	if err != nil {
		segments, err = rd.findAmongAll(pass, key, r)
	}
	for err == nil && r.Expires != 0 {
		left = time.Duration(r.Expires - rd.now())
		if left > 0 {
			break
		}
		// The key has expired only if it was not renewed before the clock was read.
		expired := r.Position
		segments, err = rd.findAmongAll(pass, key, r)
		if err == nil && r.Position == expired {
			err = fault.ErrNotFound
		}
		left, verified = 0, false
	}
	return segments, left, verified, err
}

// pick is catalog.FindRecord. For a lone, short candidate whose value is wanted, one checksum does
// for the head and the value, and pick reports that it has verified both. A long value is left for
// the Decoder, which verifies it as it copies.
func pick(segments *wal.Segments, candidates []uint64, key []byte, want Part, r *wal.Record) (verified bool, err error) {
	if want == WithValue && len(candidates) == 1 &&
		segments.ReadShort(wal.Position(candidates[0]), r) && r.Kind == wal.Put && bytes.Equal(r.Key, key) {
		return true, nil
	}
	return false, catalog.FindRecord(segments, candidates, key, r)
}

// probe appends the positions where the key's record may be, and returns the segments
// that hold them. The caller is probing. In a view that is not current, onlyFirst has no effect.
func (rd Reader) probe(key []byte, dst []uint64, onlyFirst bool) (*wal.Segments, []uint64, error) {
	if err := rd.usable(); err != nil {
		return nil, nil, err
	}
	home := rd.state.catalog.Load().Index.Home(key)
	home.Prefetch()
	if rd.view == nil || rd.view.isCurrent() {
		hidden := rd.hidden()
		candidates, err := home.AppendCandidates(dst, onlyFirst && hidden == nil)
		if hidden != nil {
			candidates = hidden.filter(candidates, len(dst), key)
		}
		return rd.segments(), candidates, err
	}
	candidates, err := rd.view.appendCandidates(dst, home, key)
	return rd.view.segments, candidates, err
}

// findAmongAll fills r with the key's record, for a caller who is not probing.
func (rd Reader) findAmongAll(pass *gate.Pass, key []byte, r *wal.Record) (*wal.Segments, error) {
	var few [4]uint64
	rd.state.gate.Probe(pass)
	segments, candidates, err := rd.probe(key, few[:0], false)
	pass.EndProbe()
	if err != nil {
		return nil, err
	}
	return segments, catalog.FindRecord(segments, candidates, key, r)
}

// usable returns why nothing can be read, if so. The caller is probing.
func (rd Reader) usable() error {
	if rd.view != nil && rd.view.closed.Load() {
		return fault.ErrClosed
	} else if rd.view != nil && rd.view.end < rd.state.deleting.brokenBefore {
		return errViewBroken
	}
	return rd.state.unusable
}

// segments returns the segments that hold the reader's records. The caller is probing.
func (rd Reader) segments() *wal.Segments {
	if rd.view != nil {
		return rd.view.segments
	}
	return rd.state.log.Segments()
}

func (rd Reader) now() int64 {
	if rd.view != nil {
		return rd.view.now
	}
	return rd.state.clock.Now()
}

func (rd Reader) decoder(segments *wal.Segments) Decoder {
	if rd.view != nil {
		return Decoder{segments, rd.view.dictionaries}
	}
	return Decoder{segments, rd.state.dictionaries.Load()}
}
