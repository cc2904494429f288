// Package workload derives keys and values from their index, so that a
// benchmark can write and check millions of them without a table in memory.
package workload

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"
)

// A Shape is a kind of key.
type Shape string

const (
	Random Shape = "random" // 16 random bytes, or KeySize
	Words  Shape = "words"  // a dictionary's words, shuffled
	URLs   Shape = "urls"   // about 120 bytes, with a long common prefix
	Series Shape = "series" // 16 bytes: one of 1,000 prefixes in turn, and an ascending number
)

const (
	// Absent is added to an index to name a key that is never written.
	Absent = 1 << 40

	seriesCount = 1000
	tagSize     = 8
	bodyOffsets = 1024 // few enough for the pool to stay in the first-level cache
)

// A Spec describes a Dataset.
type Spec struct {
	Shape     Shape `json:"shape,omitempty"`
	Keys      int   `json:"keys"`
	ValueSize int   `json:"value_size"`
	KeySize   int   `json:"key_size,omitempty"` // of Random keys, if more than 16
}

// A Dataset maps every index to a distinct key and its values. Indexes below
// Keys are the ones a store is loaded with. It is safe for concurrent use.
//
// A value is a tag, which depends on the index and carries a version in its
// first byte, followed by the stretch of a random pool that the tag selects.
type Dataset struct {
	Spec
	words wordList
	pool  []byte
}

// New builds the dataset. With Words, Keys is cut to the number of words there are.
func New(spec Spec) (*Dataset, error) {
	if spec.Keys < 1 || spec.ValueSize < tagSize {
		return nil, fmt.Errorf("a dataset needs at least one key and values of at least %d bytes", tagSize)
	}
	d := &Dataset{Spec: spec}
	for i := uint64(0); len(d.pool) < spec.ValueSize+bodyOffsets; i++ {
		d.pool = binary.LittleEndian.AppendUint64(d.pool, mix(^i))
	}
	if spec.Shape == Words {
		var err error
		if d.words, err = loadWords(spec.Keys); err != nil {
			return nil, err
		}
		d.Keys = d.words.len()
	}
	return d, nil
}

// mix is the SplitMix64 step, a permutation of the 64-bit integers.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// IndexOf undoes AppendKey for the shapes Random and Series.
func (d *Dataset) IndexOf(key []byte) uint64 {
	if len(key) == 16 && d.Shape == Series {
		return binary.BigEndian.Uint64(key[8:])
	}
	return IndexOfRandom(key)
}

// IndexOfRandom undoes AppendKey for the shape Random.
func IndexOfRandom(key []byte) uint64 {
	if len(key) < 8 {
		return Absent
	}
	x := binary.LittleEndian.Uint64(key)
	x = (x ^ x>>31 ^ x>>62) * 0x319642b2d24d8ec3 // the inverses of mix's factors
	x = (x ^ x>>27 ^ x>>54) * 0x96de1b173f119089
	return (x ^ x>>30 ^ x>>60) - 0x9e3779b97f4a7c15
}

// AppendKey appends the key of an index to dst.
func (d *Dataset) AppendKey(dst []byte, index uint64) []byte {
	switch d.Shape {
	case Words:
		return d.words.appendWord(dst, index)
	case Series:
		return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, mix(index%seriesCount)), index)
	case URLs:
		return appendURL(dst, index)
	}
	x := mix(index)
	end := len(dst) + d.RandomKeySize()
	for dst = binary.LittleEndian.AppendUint64(dst, x); len(dst) < end; {
		x = mix(x)
		dst = binary.LittleEndian.AppendUint64(dst, x)
	}
	return dst[:end]
}

// RandomKeySize returns the size of a key of the shape Random.
func (s Spec) RandomKeySize() int { return max(16, s.KeySize) }

var urlSections = [...]string{"books", "garden-and-outdoors", "kitchen", "tools-and-hardware"}

func appendURL(dst []byte, index uint64) []byte {
	x := mix(index)
	dst = append(dst, "https://shop.example.com/catalogue/departments/"...)
	dst = append(dst, urlSections[x%uint64(len(urlSections))]...)
	dst = append(dst, "/products/"...)
	dst = strconv.AppendUint(dst, x, 16)
	return append(dst, "/reviews?sort=newest&language=en-GB"...)
}

func tagOf(index uint64, version byte) uint64 {
	return mix(index<<8|uint64(version))<<8 | uint64(version)
}

func (d *Dataset) body(tag uint64) []byte {
	return d.pool[tag>>8%bodyOffsets:][:d.ValueSize-tagSize]
}

// AppendValue appends one version of an index's value to dst.
func (d *Dataset) AppendValue(dst []byte, index uint64, version byte) []byte {
	tag := tagOf(index, version)
	return append(binary.LittleEndian.AppendUint64(dst, tag), d.body(tag)...)
}

// Valid reports whether value is, byte for byte, some version of the index's value.
func (d *Dataset) Valid(index uint64, value []byte) bool {
	if len(value) != d.ValueSize {
		return false
	}
	tag := tagOf(index, Version(value))
	return binary.LittleEndian.Uint64(value) == tag && bytes.Equal(value[tagSize:], d.body(tag))
}

// Version returns the version of a valid value.
func Version(value []byte) byte { return value[0] }

// Payload returns the total size of the loaded keys and values.
func (d *Dataset) Payload() int64 {
	var key []byte
	total := int64(d.Keys) * int64(d.ValueSize)
	for i := range uint64(d.Keys) {
		key = d.AppendKey(key[:0], i)
		total += int64(len(key))
	}
	return total
}
