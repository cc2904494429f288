// Package codec compresses one value at a time, with a dictionary trained on others.
//
// A compressed value is a dictionary's ID in three bytes, and then a block in the S2 format,
// which begins with the plain length. It is always shorter than the plain value. No input makes
// decompression panic, or allocate more than the limit of a value.
//
// A dictionary is text that blocks may copy from, made of phrases: runs of bytes that several
// values share. Its ID is one of a few reusable slots and a checksum of the text.
//
// A Dictionary and a Set never change, and anyone may use them. A Sample and a Searcher are for
// one goroutine at a time.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"

	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// ID names a dictionary. Zero stands for none.
type ID uint32

// Slots is one more than the number of dictionaries that a log can use at once.
const Slots = 32

// Slot returns the dictionary's place in a Mask.
func (id ID) Slot() int { return int(id % Slots) }

// Mask is a set of slots. In what a log needs, slot zero is for values compressed without a
// dictionary.
type Mask uint32

// Mask returns the set of the dictionary's slot alone.
func (id ID) Mask() Mask { return 1 << id.Slot() }

// Has reports whether the slot is in the set.
func (m Mask) Has(slot int) bool { return m>>slot&1 != 0 }

const (
	idSize = 3
	// MaxText is the size of the largest dictionary. A copy from further back than 64 KiB
	// would take two bytes more.
	MaxText = 60 << 10
	// MaxDictionaryValue is the largest value that is compressed with a dictionary. A larger one has
	// enough to copy from in itself, and S2 is several times faster without.
	MaxDictionaryValue = 32 << 10
	// MinValue is the size of the smallest value that is worth trying.
	MinValue = 16
)

// Dictionary is a text to copy from. A nil Dictionary compresses without one.
type Dictionary struct {
	id     ID
	text   []byte
	blocks *s2.Dict
	places func() *places // made at the first Compress
}

// NewDictionary returns nil if the slot or the size of the text is out of range.
func NewDictionary(slot int, text []byte) *Dictionary {
	if slot <= 0 || slot >= Slots || len(text) < s2.MinDictSize || len(text) > MaxText {
		return nil
	}
	text = append(make([]byte, 0, len(text)+16), text...) // with less room, s2 takes a copy
	id := (ID(machine.CRC(0, text))*Slots + ID(slot)) % (1 << (8 * idSize))
	return &Dictionary{id, text, s2.MakeDictManual(text, 0), sync.OnceValue(func() *places { return findPlaces(text) })}
}

// ID returns what the values that it compresses begin with.
func (d *Dictionary) ID() ID {
	if d == nil {
		return 0
	}
	return d.id
}

// Text returns the text, which must not be changed.
func (d *Dictionary) Text() []byte {
	if d == nil {
		return nil
	}
	return d.text
}

// Compress appends the compressed value to dst. If that would save too little, it appends nothing
// and reports false.
func (d *Dictionary) Compress(dst, value []byte) ([]byte, bool) {
	if len(value) > MaxDictionaryValue {
		d = nil
	}
	if IsLongNoise(value) {
		return dst, false
	}
	start := len(dst)
	dst = appendID(slices.Grow(dst, MaxCompressedSize(len(value))), d.ID())
	if d == nil {
		dst = dst[:len(dst)+len(s2.Encode(dst[len(dst):cap(dst)], value))]
	} else {
		dst = appendGreedily(dst, value, d.text, d.places())
	}
	return keepIfShorter(dst, start, len(value))
}

// MaxCompressedSize returns the capacity with which Compress need not allocate.
func MaxCompressedSize(plainSize int) int { return idSize + s2.MaxEncodedLen(plainSize) }

// IsLongNoise reports whether a value is long and a piece from its middle does not compress.
// Compress refuses such a value without allocating room for it.
func IsLongNoise(value []byte) bool {
	if len(value) <= 32*MaxDictionaryValue {
		return false
	}
	_, shrank := (*Dictionary)(nil).Compress(nil, value[len(value)/2:][:2*MaxDictionaryValue])
	return !shrank
}

func appendID(dst []byte, id ID) []byte { return append(dst, byte(id), byte(id>>8), byte(id>>16)) }

// keepIfShorter wants a sixteenth saved, since every read pays for decompression.
func keepIfShorter(dst []byte, start, plainSize int) ([]byte, bool) {
	if len(dst)-start >= plainSize-plainSize/16 {
		return dst[:start], false
	}
	return dst, true
}

// Describe reads the head of a compressed value, which lies in its first wal.CompressedHead
// bytes. It reports false if the head is malformed.
func Describe(compressed []byte) (id ID, plainSize int, ok bool) {
	if len(compressed) <= idSize {
		return 0, 0, false
	}
	size, n := binary.Uvarint(compressed[idSize:min(len(compressed), wal.CompressedHead)])
	if n <= 0 || size > wal.MaxValueSize || int(size) <= len(compressed) {
		return 0, 0, false
	}
	id = ID(compressed[0]) | ID(compressed[1])<<8 | ID(compressed[2])<<16
	if id != 0 && (id.Slot() == 0 || size > MaxDictionaryValue) {
		return 0, 0, false
	}
	return id, int(size), true
}

// PlainSize returns the length of a record's value as it was given. It needs only the
// record's head to be verified.
func PlainSize(r *wal.Record) int {
	if r.Compressed {
		if _, size, ok := Describe(r.Value); ok {
			return size
		}
	}
	return len(r.Value)
}

// Set finds dictionaries by their IDs. Several may have one slot, as when a folder holds the
// files of an older copy of the store.
type Set struct{ bySlot [Slots][]*Dictionary }

// NewSet leaves out any that is nil.
func NewSet(dictionaries ...*Dictionary) *Set {
	s := new(Set)
	for _, d := range dictionaries {
		if d != nil {
			s.bySlot[d.id.Slot()] = append(s.bySlot[d.id.Slot()], d)
		}
	}
	return s
}

// Find returns the dictionary with the ID, or nil.
func (s *Set) Find(id ID) *Dictionary {
	for _, d := range s.bySlot[id.Slot()] {
		if d.id == id {
			return d
		}
	}
	return nil
}

// Len returns the number of dictionaries.
func (s *Set) Len() (n int) {
	for _, sharing := range s.bySlot {
		n += len(sharing)
	}
	return n
}

// ErrMalformed is the error for bytes that are no compressed value.
var ErrMalformed = errors.New("the compressed value is malformed")

// MissingError is the dictionary that a value needs and a Set lacks.
type MissingError ID

func (e MissingError) Error() string {
	return fmt.Sprintf("the value's dictionary, %06x, is missing or damaged in both copies", uint32(e))
}

// Decompress appends the plain value to dst, and allocates nothing if dst has room. After an
// error it returns dst as it was.
func (s *Set) Decompress(dst, compressed []byte) ([]byte, error) {
	id, size, ok := Describe(compressed)
	if !ok {
		return dst, ErrMalformed
	}
	d := s.Find(id)
	if d.ID() != id {
		return dst, MissingError(id)
	}
	grown := slices.Grow(dst, size)[:len(dst)+size]
	var err error
	if room := grown[len(dst):len(grown):len(grown)]; d == nil {
		_, err = s2.Decode(room, compressed[idSize:])
	} else {
		_, err = d.blocks.Decode(room, compressed[idSize:])
	}
	if err != nil {
		return dst, ErrMalformed
	}
	return grown, nil
}
