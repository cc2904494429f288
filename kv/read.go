package kv

import (
	"bytes"
	"cmp"
	"time"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/gate"
	"github.com/scatterkv/scatter/wal"
)

// Get returns a copy of the key's value, or ErrNotFound. An empty value is returned
// as an empty slice that is not nil.
func (db *DB) Get(key []byte) ([]byte, error) { return orNil(db.AppendValue([]byte{}, key)) }

func orNil(value []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return value, nil
}

// AppendValue appends the key's value to dst, and allocates nothing if dst has room.
// With an error, ErrNotFound included, it returns dst as it was.
func (db *DB) AppendValue(dst, key []byte) ([]byte, error) {
	value := dst
	err := db.run(func(s *store) (err error) {
		value, err = s.read(nil, dst, key, nil)
		return err
	})
	return value, err
}

// Has reports whether the key is present. It does not read the value.
func (db *DB) Has(key []byte) (bool, error) {
	_, err := db.describe(key)
	if err == ErrNotFound {
		return false, nil
	}
	return err == nil, err
}

// TTL returns the time that the key has left, zero if it does not expire, or
// ErrNotFound.
func (db *DB) TTL(key []byte) (time.Duration, error) {
	found, err := db.describe(key)
	return found.left, err
}

// KeyInfo is what is known of a key without reading its value.
type KeyInfo struct {
	// ValueSize is the length of the value.
	ValueSize int
	// Expires is the zero time for a key that does not expire.
	Expires time.Time
}

// Info describes the key, or returns ErrNotFound. It does not read the value.
func (db *DB) Info(key []byte) (KeyInfo, error) {
	found, err := db.describe(key)
	return KeyInfo{found.valueSize, expiryTime(found.expires)}, err
}

type description struct {
	valueSize int
	expires   int64
	left      time.Duration
}

func (db *DB) describe(key []byte) (found description, err error) {
	err = db.run(func(s *store) (err error) {
		_, err = s.read(nil, nil, key, &found)
		return err
	})
	return found, err
}

// read looks a key up in a view or, if that is nil, in the present. It appends the value
// to dst, unless it is given a description to fill instead.
func (s *store) read(v *view, dst, key []byte, instead *description) (value []byte, err error) {
	value = dst
	if len(key) > MaxKeySize {
		return dst, sizeError(len(key), 0)
	}
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)

	// Nearly always the first key with the code is the one, and its record is intact.
	var r wal.Record
	var few [4]uint64
	segments, candidates, err := s.probe(v, key, few[:0], true)
	if err != nil || len(candidates) == 0 {
		return dst, cmp.Or(err, ErrNotFound)
	}
	pass.EndProbe()
	verified := instead == nil && len(candidates) == 1 &&
		segments.Read(wal.Position(candidates[0]), &r) == nil && r.Kind == wal.Put && bytes.Equal(r.Key, key)
	if !verified && pickRecord(segments, candidates, key, &r) != nil {
		if segments, err = s.findAmongAll(&pass, v, key, &r); err != nil {
			return dst, err
		}
	}

	var left time.Duration
	for r.Expires != 0 {
		if left = time.Duration(r.Expires - s.clock(v)); left > 0 {
			break
		}
		// The key has expired only if it was not renewed before the clock was read.
		expired := r.Position
		if segments, err = s.findAmongAll(&pass, v, key, &r); err != nil || r.Position == expired {
			return dst, cmp.Or(err, ErrNotFound)
		}
		left, verified = 0, false
	}
	if instead != nil {
		*instead = description{len(r.Value), r.Expires, left}
		return dst, nil
	} else if !verified {
		if err := readValue(segments, &r); err != nil {
			return dst, err
		}
	}
	return append(dst, r.Value...), nil
}

// probe appends the positions where the key's record may be, and returns the segments
// that hold them. The caller is probing. In a view, onlyFirst has no effect.
func (s *store) probe(v *view, key []byte, dst []uint64, onlyFirst bool) (*wal.Segments, []uint64, error) {
	if err := s.usable(v); err != nil {
		return nil, nil, err
	}
	home := s.catalog.Load().index.Home(key)
	if v == nil {
		candidates, err := home.AppendCandidates(dst, onlyFirst)
		return s.log.Segments(), candidates, err
	}
	candidates, err := v.appendCandidates(dst, home, key)
	return v.segments, candidates, err
}

// findAmongAll fills r with the key's record, for a caller who is not probing.
func (s *store) findAmongAll(pass *gate.Pass, v *view, key []byte, r *wal.Record) (*wal.Segments, error) {
	var few [4]uint64
	s.gate.Probe(pass)
	segments, candidates, err := s.probe(v, key, few[:0], false)
	pass.EndProbe()
	if err != nil {
		return nil, err
	}
	return segments, pickRecord(segments, candidates, key, r)
}

// pickRecord fills r with the candidate that holds the key, its value unverified, or
// returns ErrNotFound. A damaged candidate may be the key's, unless another one is.
func pickRecord(segments *wal.Segments, candidates []uint64, key []byte, r *wal.Record) error {
	verdict := ErrNotFound
	for _, at := range candidates {
		if err := segments.ReadHead(wal.Position(at), r); err != nil {
			verdict = err
		} else if r.Kind != wal.Put && r.Kind != wal.Lost {
			return fault.InIndex("", 0, "the index refers to position %d, which holds no value", at)
		} else if bytes.Equal(r.Key, key) {
			return nil
		}
	}
	return verdict
}

// readValue verifies the value of a record whose head has been read.
func readValue(segments *wal.Segments, r *wal.Record) error {
	if r.Kind == wal.Lost {
		return lostValue(segments.Place(r.Position))
	}
	return segments.Read(r.Position, r)
}

func lostValue(file string, offset int64) *fault.Damage {
	return fault.At(file, offset, "the key's value was found damaged by a compaction; put or delete the key")
}

func (s *store) clock(v *view) int64 {
	if v != nil {
		return v.now
	}
	return s.env.now()
}

// usable returns why the view, or the present, cannot be read. The caller is probing.
func (s *store) usable(v *view) error {
	if v != nil && v.closed {
		return ErrClosed
	}
	return s.unusable
}
