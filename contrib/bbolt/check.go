package bbolt

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/scatterkv/scatter/kv"
)

// Check reads every key and value that the transaction sees, which verifies their checksums, and
// makes sure that they form one tree of buckets. The channel gives the first fault, if there is
// one, and is then closed. kv.Check also verifies the store's indexes and its dead records.
func (tx *Tx) Check(options ...CheckOption) <-chan error {
	config := checkConfig{stringer: HexKVStringer()}
	for _, option := range options {
		option(&config)
	}
	faults := make(chan error, 1)
	if err := tx.check(config.stringer); err != nil {
		faults <- err
	}
	close(faults)
	return faults
}

func (tx *Tx) check(stringer KVStringer) error {
	record, err := tx.root.readRecord()
	if err != nil {
		return err
	}
	header, err := tx.header()
	if err != nil {
		return err
	}
	c := checker{stringer: stringer, lastBucket: header.lastBucket, reached: map[bucketID]bool{}}
	if err := c.checkBucket(&tx.root, record); err != nil {
		return err
	}
	return c.checkNoStrays(tx.reader)
}

type checker struct {
	stringer   KVStringer
	lastBucket bucketID
	reached    map[bucketID]bool
}

func (c *checker) checkBucket(b *Bucket, record bucketRecord) error {
	switch {
	case b.id > c.lastBucket:
		return badLayout(b.id, "has a number that has not been given out")
	case c.reached[b.id]:
		return badLayout(b.id, "has two names")
	}
	c.reached[b.id] = true
	var nested uint64
	err := b.each(func(name []byte, e entry) error {
		if !e.isBucket() {
			return nil
		}
		nested++
		child, record, err := b.child(e.bucket)
		if err == nil {
			err = c.checkBucket(child, record)
		}
		if err != nil {
			return fmt.Errorf("in %s: %w", c.stringer.KeyToString(name), err)
		}
		return nil
	})
	if err == nil && nested != record.nested {
		return badLayout(b.id, fmt.Sprintf("holds %d buckets, but counts %d", nested, record.nested))
	}
	return err
}

// checkNoStrays looks for keys outside the buckets that were reached, skipping a bucket at a time.
func (c *checker) checkNoStrays(store kv.Reader) error {
	keys, err := store.Cursor(kv.Span{})
	if err != nil {
		return err
	}
	defer keys.Close()
	for found := keys.Seek(noBucket.entries().From); found; {
		number, size := binary.Uvarint(keys.Key())
		id := bucketID(number)
		if size != id.prefixSize() || !c.reached[id] {
			return fmt.Errorf("%w: the store's key %s is in no bucket", kv.ErrCorrupt, c.stringer.KeyToString(keys.Key()))
		}
		found = keys.Seek(id.everything().To)
	}
	return keys.Err()
}

// CheckOption configures Tx.Check.
type CheckOption func(options *checkConfig)

type checkConfig struct{ stringer KVStringer }

// WithKVStringer sets how Check's errors show keys. The default is HexKVStringer.
func WithKVStringer(kvStringer KVStringer) CheckOption {
	return func(config *checkConfig) { config.stringer = kvStringer }
}

// KVStringer turns keys and values into text.
type KVStringer interface {
	KeyToString([]byte) string
	ValueToString([]byte) string
}

// HexKVStringer returns a KVStringer that gives hexadecimal.
func HexKVStringer() KVStringer { return hexStringer{} }

type hexStringer struct{}

func (hexStringer) KeyToString(key []byte) string     { return hex.EncodeToString(key) }
func (hexStringer) ValueToString(value []byte) string { return hex.EncodeToString(value) }
