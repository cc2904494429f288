package bbolt

import "github.com/scatterkv/scatter/kv"

// DefaultFillPercent is the first value of Bucket.FillPercent.
const DefaultFillPercent = 0.5

// Bucket is a sorted collection of keys, each of which holds a value or another bucket. It is
// valid until its transaction ends.
type Bucket struct {
	// FillPercent tunes bbolt's pages, and does nothing.
	FillPercent float64

	tx *Tx
	id bucketID

	// Only a writable transaction uses these.
	state  bucketState
	record bucketRecord
}

type bucketState uint8

const (
	recordUnread bucketState = iota
	recordRead
	recordChanged
	bucketDeleted
)

// handle returns the bucket of that number.
func (tx *Tx) handle(id bucketID) *Bucket {
	if tx.Writable() && tx.changes.buckets[id] != nil {
		return tx.changes.buckets[id]
	}
	b := &Bucket{FillPercent: DefaultFillPercent, tx: tx, id: id}
	if tx.Writable() {
		tx.changes.remember(b)
	}
	return b
}

func (b *Bucket) readRecord() (bucketRecord, error) {
	if err := b.tx.checkReadable(); err != nil || b.state != recordUnread {
		return b.record, err
	}
	if !b.Writable() {
		record, err := readRecord(b.tx.reader, b.id)
		return record, b.tx.fail(err)
	}
	// The only writer has not changed this record, so the store has it as the transaction would.
	record, err := readRecord(b.tx.db.store, b.id)
	b.record, b.state = record, recordRead
	return record, b.tx.fail(err)
}

// prepareWrite returns why the bucket cannot be written to, if it cannot. Otherwise b.record is valid.
func (b *Bucket) prepareWrite() error {
	if err := b.tx.checkWritable(); err != nil {
		return err
	}
	if b.state == bucketDeleted {
		return ErrBucketNotFound
	}
	_, err := b.readRecord()
	return err
}

// lookup returns the zero entry for an absent key.
func (b *Bucket) lookup(key []byte) (entry, error) {
	if err := b.tx.checkReadable(); err != nil || len(key) == 0 || len(key) > MaxKeySize {
		return entry{}, err
	}
	const room = 128 // for a small value to share the key's allocation; untuned
	buffer := b.id.appendKey(make([]byte, 0, len(key)+room), key)
	stored, err := b.tx.reader.AppendValue(buffer[len(buffer):], buffer)
	if err == kv.ErrNotFound {
		return entry{}, nil
	} else if err != nil {
		return entry{}, b.tx.fail(err)
	}
	e, err := decodeEntry(b.id, stored)
	return e, b.tx.fail(err)
}

// Get returns the key's value, or nil if the key is absent or names a bucket. An empty value is not nil.
func (b *Bucket) Get(key []byte) []byte {
	e, _ := b.lookup(key) // the transaction keeps the error
	return e.value
}

// Put gives the key a copy of the value. The key must not be empty, or name a bucket.
func (b *Bucket) Put(key []byte, value []byte) error {
	switch err := b.prepareWrite(); {
	case err != nil:
		return err
	case len(key) == 0:
		return ErrKeyRequired
	case len(key) > MaxKeySize:
		return ErrKeyTooLarge
	case len(value) > MaxValueSize:
		return ErrValueTooLarge
	}
	if err := b.refuseBucket(key); err != nil {
		return err
	}
	return b.tx.fail(b.tx.changes.put(b.id, key, entry{value: value}))
}

// Delete removes the key, which must not name a bucket. An absent key is no error.
func (b *Bucket) Delete(key []byte) error {
	if err := b.prepareWrite(); err != nil || len(key) == 0 || len(key) > MaxKeySize {
		return err
	}
	if err := b.refuseBucket(key); err != nil {
		return err
	}
	return b.tx.fail(b.tx.changes.delete(b.id, key))
}

func (b *Bucket) refuseBucket(key []byte) error {
	if b.record.nested == 0 {
		return nil
	}
	e, err := b.lookup(key)
	if e.isBucket() {
		return ErrIncompatibleValue
	}
	return err
}

// Sequence returns the bucket's counter, which starts at zero.
func (b *Bucket) Sequence() uint64 {
	record, _ := b.readRecord() // the transaction keeps the error
	return record.sequence
}

// SetSequence sets the bucket's counter.
func (b *Bucket) SetSequence(v uint64) error {
	if err := b.prepareWrite(); err != nil {
		return err
	}
	b.record.sequence, b.state = v, recordChanged
	return nil
}

// NextSequence adds one to the bucket's counter, and returns the result.
func (b *Bucket) NextSequence() (uint64, error) {
	if err := b.SetSequence(b.Sequence() + 1); err != nil {
		return 0, err
	}
	return b.record.sequence, nil
}

// ForEach calls fn for each key, in order, until it returns an error. A nested bucket has a nil value.
func (b *Bucket) ForEach(fn func(k, v []byte) error) error {
	var kept arena
	return b.each(func(key []byte, e entry) error { return fn(kept.copy(key), kept.copy(e.value)) })
}

// ForEachBucket is ForEach for the names of the nested buckets.
func (b *Bucket) ForEachBucket(fn func(k []byte) error) error {
	if record, err := b.readRecord(); err != nil || record.nested == 0 {
		return err
	}
	var kept arena
	return b.each(func(name []byte, e entry) error {
		if !e.isBucket() {
			return nil
		}
		return fn(kept.copy(name))
	})
}

// Tx returns the bucket's transaction.
func (b *Bucket) Tx() *Tx { return b.tx }

// Writable reports whether that may write.
func (b *Bucket) Writable() bool { return b.tx.Writable() }
