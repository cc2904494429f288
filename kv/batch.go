package kv

import (
	"cmp"
	"slices"
	"time"

	"github.com/scatterkv/scatter/wal"
)

// Batch collects writes for DB.Apply. The zero Batch is empty and ready. It copies
// keys and values, and is for one goroutine at a time.
//
// A write that is past a limit, or has a bad TTL, spoils the batch: until Reset,
// Apply returns that error and changes nothing.
type Batch struct {
	writes []batchWrite
	data   []byte // the keys and values, in order
	size   int64
	err    error
}

type batchWrite struct {
	expiry    int64 // Unix nanoseconds if positive; minus a TTL if negative
	valueSize int32
	keySize   uint16
	kind      wal.Kind
}

// writeSize is no less than the size of the record.
func writeSize(key, value []byte) int64 { return int64(len(key)) + int64(len(value)) + 32 }

// Put adds a DB.Put.
func (b *Batch) Put(key, value []byte) { b.spoil(b.add(wal.Put, key, value, 0)) }

// PutWithTTL adds a DB.PutWithTTL. The time runs from Apply.
func (b *Batch) PutWithTTL(key, value []byte, ttl time.Duration) { b.spoil(b.addTTL(key, value, ttl)) }

// PutUntil adds a Put of a key that expires at the given time, which may be past.
// The zero time means never, as in Entry.
func (b *Batch) PutUntil(key, value []byte, expires time.Time) {
	b.spoil(b.add(wal.Put, key, value, expiryAt(expires)))
}

// Delete adds a DB.Delete.
func (b *Batch) Delete(key []byte) { b.spoil(b.add(wal.Delete, key, nil, 0)) }

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() { *b = Batch{writes: b.writes[:0], data: b.data[:0]} }

// Len returns the number of writes.
func (b *Batch) Len() int { return len(b.writes) }

// Size returns what counts towards MaxBatchSize: the bytes of the keys and values,
// and 32 for each write.
func (b *Batch) Size() int64 { return b.size }

// Err returns the error that has spoiled the batch, or nil.
func (b *Batch) Err() error { return b.err }

func (b *Batch) spoil(err error) { b.err = cmp.Or(b.err, err) }

func (b *Batch) addTTL(key, value []byte, ttl time.Duration) error {
	if err := checkTTL(ttl); err != nil {
		return err
	}
	return b.add(wal.Put, key, value, -int64(ttl))
}

func (b *Batch) add(kind wal.Kind, key, value []byte, expiry int64) error {
	if err := checkSizes(key, value); err != nil {
		return err
	}
	size := b.size + writeSize(key, value)
	if size > MaxBatchSize {
		return tooLarge("batch", size, MaxBatchSize)
	}
	b.writes = append(b.writes, batchWrite{expiry, int32(len(value)), uint16(len(key)), kind})
	b.data, b.size = append(append(b.data, key...), value...), size
	return nil
}

// appendRecords appends the writes as records, which point into the batch.
func (b *Batch) appendRecords(dst []wal.Record, now int64) []wal.Record {
	first, data := len(dst), b.data
	dst = slices.Grow(dst, len(b.writes))[:first+len(b.writes)]
	for i, w := range b.writes {
		r, end := &dst[first+i], int(w.keySize)+int(w.valueSize)
		r.Kind, r.Key, r.Value, r.Expires = w.kind, data[:w.keySize], data[w.keySize:end], w.expiry
		if w.expiry < 0 {
			r.Expires = expiryAfter(now, time.Duration(-w.expiry))
		}
		data = data[end:]
	}
	return dst
}
