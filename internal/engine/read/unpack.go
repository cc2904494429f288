package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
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

// DictionariesInUse returns the dictionaries of the records that the catalog has seen.
func (s *State) DictionariesInUse() codec.Mask {
	pass := s.gate.Enter()
	defer pass.Leave()
	return s.catalog.Load().Dictionaries()
}

// LacksDictionary reports whether a record, whose head has been verified, is packed with a
// dictionary that the readers do not have.
func (s *State) LacksDictionary(r *wal.Record) bool {
	if !r.Compressed {
		return false
	}
	id, _, _ := codec.Describe(r.Value)
	return s.Dictionaries().Find(id).ID() != id
}

// Decompress appends the plain value of a verified, packed record of the present. The caller
// keeps its segment from being retired.
func (s *State) Decompress(dst []byte, r *wal.Record) ([]byte, error) {
	return s.decompress(nil, s.log.Segments(), dst, r)
}

func (s *State) decompress(v *View, segments *wal.Segments, dst []byte, r *wal.Record) ([]byte, error) {
	set := s.dictionaries.Load()
	if v != nil {
		set = v.dictionaries
	}
	dst, err := set.Decompress(dst, r.Value)
	if err != nil {
		file, offset := segments.Place(r.Position)
		return dst, fault.At(file, offset, "%v", err)
	}
	return dst, nil
}
