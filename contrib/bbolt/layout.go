package bbolt

import (
	"encoding/binary"
	"fmt"

	"github.com/scatterkv/scatter/kv"
	"github.com/scatterkv/scatter/kv/boltfile"
)

// Buckets are numbered, and every key of the store begins with a number, as a uvarint. A nested
// bucket is an entry of its parent, so that it sorts among the parent's keys, and moving it
// changes none of its own. Other numbers are big-endian.
//
//	key            value
//	0              "bbolt", layout version 1, last transaction 8, last bucket 8
//	bucket         parent 8, nested buckets 8, sequence 8
//	bucket, key    'v', the value
//	bucket, name   'b', the nested bucket's number 8
const (
	storeMagic    = "bbolt"
	layoutVersion = 1

	valueTag  = 'v'
	bucketTag = 'b'
	tagSize   = 1

	numberSize = 8
)

// Limits, in bytes. MaxValueSize is about half of bbolt's.
const (
	MaxKeySize   = boltfile.MaxKeySize
	MaxValueSize = kv.MaxValueSize - tagSize
)

type bucketID uint64

const (
	noBucket   bucketID = 0
	rootBucket bucketID = 1
)

func (id bucketID) appendKey(dst, key []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(id)), key...)
}

func (id bucketID) key(key []byte) []byte {
	return id.appendKey(make([]byte, 0, id.prefixSize()+len(key)), key)
}

func (id bucketID) prefixSize() int {
	var prefix [binary.MaxVarintLen64]byte
	return binary.PutUvarint(prefix[:], uint64(id))
}

// recordKey is the key of the bucket's record. No entry has it, since no key is empty.
func (id bucketID) recordKey() []byte { return id.key(nil) }

// everything spans the bucket's record and its entries.
func (id bucketID) everything() kv.Span {
	from, to := id.recordKey(), id.recordKey()
	to[len(to)-1]++ // a uvarint ends in a byte below 128
	return kv.Span{From: from, To: to}
}

func (id bucketID) entries() kv.Span {
	span := id.everything()
	span.From = append(span.From, 0)
	return span
}

// storeHeader is rewritten by every commit.
type storeHeader struct {
	lastTx     uint64
	lastBucket bucketID
}

var headerKey = noBucket.recordKey()

// newHeader is that of an empty database. In bbolt too, its first commit is number 2.
var newHeader = storeHeader{lastTx: 1, lastBucket: rootBucket}

func (h storeHeader) encode() []byte {
	return appendNumbers(append([]byte(storeMagic), layoutVersion), h.lastTx, uint64(h.lastBucket))
}

func readHeader(store kv.Reader) (storeHeader, error) {
	const numbersAt = len(storeMagic) + 1
	b, err := store.Get(headerKey)
	switch {
	case err != nil && err != kv.ErrNotFound:
		return storeHeader{}, err
	case len(b) < numbersAt || string(b[:len(storeMagic)]) != storeMagic:
		return storeHeader{}, fmt.Errorf("%w: the store was not made through bbolt's API", ErrInvalid)
	case b[len(storeMagic)] != layoutVersion || len(b) != numbersAt+2*numberSize:
		return storeHeader{}, fmt.Errorf("%w: the store's buckets have layout %d", ErrVersionMismatch, b[len(storeMagic)])
	}
	return storeHeader{numberAt(b[numbersAt:], 0), bucketID(numberAt(b[numbersAt:], 1))}, nil
}

// bucketRecord is what a bucket knows of itself.
type bucketRecord struct {
	parent   bucketID
	nested   uint64 // while it is zero, a Put need not ask whether its key names a bucket
	sequence uint64
}

func (r bucketRecord) encode() []byte {
	return appendNumbers(make([]byte, 0, 3*numberSize), uint64(r.parent), r.nested, r.sequence)
}

func readRecord(store kv.Reader, id bucketID) (bucketRecord, error) {
	b, err := store.Get(id.recordKey())
	if err != nil && err != kv.ErrNotFound {
		return bucketRecord{}, err
	}
	if len(b) != 3*numberSize {
		return bucketRecord{}, badLayout(id, "has no sound record")
	}
	return bucketRecord{bucketID(numberAt(b, 0)), numberAt(b, 1), numberAt(b, 2)}, nil
}

// entry is what a key of a bucket holds: a value, a nested bucket or, if zero, nothing.
type entry struct {
	value  []byte // not nil, even if empty
	bucket bucketID
}

func (e entry) isValue() bool  { return e.value != nil }
func (e entry) isBucket() bool { return e.bucket != noBucket }

func (e entry) append(dst []byte) []byte {
	if e.isBucket() {
		return appendNumbers(append(dst, bucketTag), uint64(e.bucket))
	}
	return append(append(dst, valueTag), e.value...)
}

func decodeEntry(in bucketID, b []byte) (entry, error) {
	switch {
	case len(b) >= tagSize && b[0] == valueTag:
		return entry{value: b[tagSize:len(b):len(b)]}, nil
	case len(b) == tagSize+numberSize && b[0] == bucketTag && bucketID(numberAt(b[tagSize:], 0)) > rootBucket:
		return entry{bucket: bucketID(numberAt(b[tagSize:], 0))}, nil
	}
	return entry{}, badLayout(in, "has an entry that is neither a value nor a bucket")
}

// badLayout is the error for keys that something else has written to the store.
func badLayout(id bucketID, fault string) error {
	return fmt.Errorf("%w: bucket %d %s", kv.ErrCorrupt, id, fault)
}

func appendNumbers(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.BigEndian.AppendUint64(dst, n)
	}
	return dst
}

func numberAt(b []byte, index int) uint64 { return binary.BigEndian.Uint64(b[index*numberSize:]) }
