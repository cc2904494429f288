package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// SetDictionaries gives the readers a set that has every dictionary which the log needs.
// Those who have found a record that has since left the log finish with the old set, and a
// view keeps the set that it began with.
func (s *State) SetDictionaries(set *codec.Set) {
	s.gate.Drain()
	s.dictionaries.Store(set)
}

// Dictionaries returns the readers' set.
func (s *State) Dictionaries() *codec.Set { return s.dictionaries.Load() }

// DictionariesInUse returns the dictionaries of the records that the catalog has counted.
func (s *State) DictionariesInUse() codec.Mask {
	pass := s.gate.Enter()
	defer pass.Leave()
	used, _ := s.catalog.Load().Segments.Compression()
	return used
}

// LacksDictionary reports whether a record, whose head has been verified, is compressed with a
// dictionary that the readers do not have.
func (s *State) LacksDictionary(r *wal.Record) bool {
	if !r.Compressed {
		return false
	}
	id, _, _ := codec.Describe(r.Value)
	return s.Dictionaries().Find(id).ID() != id
}

// Decoder turns records into values.
type Decoder struct {
	segments     *wal.Segments
	dictionaries *codec.Set
}

// Decoder is for records of the present, whose segments the caller keeps from being retired.
func (s *State) Decoder() Decoder { return s.Present().decoder(s.log.Segments()) }

// AppendValue verifies the value of a record whose head has been read, and appends it.
func (d Decoder) AppendValue(dst []byte, r *wal.Record) ([]byte, error) {
	if r.IsLong() && r.Kind == wal.Put && !r.Compressed {
		return d.segments.AppendLongValue(dst, r)
	}
	if err := catalog.VerifyValue(d.segments, r); err != nil {
		return dst, err
	}
	return d.AppendVerified(dst, r)
}

// AppendVerified appends the value of a verified record.
func (d Decoder) AppendVerified(dst []byte, r *wal.Record) ([]byte, error) {
	if !r.Compressed {
		return append(dst, r.Value...), nil
	}
	dst, err := d.dictionaries.Decompress(dst, r.Value)
	if err != nil {
		file, offset := d.segments.Place(r.Position)
		return dst, fault.At(file, offset, "%v", err)
	}
	return dst, nil
}
