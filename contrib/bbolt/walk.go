package bbolt

import (
	"errors"

	"github.com/scatterkv/scatter/kv"
	"github.com/scatterkv/scatter/kv/boltfile"
)

// scan calls fn with a cursor on each of the bucket's keys, until it returns an error.
func (b *Bucket) scan(fn func(*kv.Cursor) error) error {
	if err := b.tx.checkReadable(); err != nil {
		return err
	}
	c, err := b.tx.reader.Cursor(b.id.entries())
	if err != nil {
		return b.tx.fail(err)
	}
	defer c.Close()
	for c.Next() {
		if err := fn(c); err != nil {
			return err
		}
		if err := b.tx.checkReadable(); err != nil {
			return err
		}
	}
	return b.tx.fail(c.Err())
}

func (b *Bucket) isEmpty() bool {
	errFound := errors.New("found a key")
	return b.scan(func(*kv.Cursor) error { return errFound }) == nil
}

// each calls fn for each entry, until it returns an error. Slices are valid only during the call.
func (b *Bucket) each(fn func(key []byte, e entry) error) error {
	prefixSize := b.id.prefixSize()
	return b.scan(func(c *kv.Cursor) error {
		e, err := entryAt(c, b.id)
		if err != nil {
			return b.tx.fail(err)
		}
		return fn(c.Key()[prefixSize:], e)
	})
}

// walk gives all the transaction's buckets to v.
func (tx *Tx) walk(v boltfile.Visitor) error {
	record, err := tx.root.readRecord()
	if err != nil {
		return err
	}
	return tx.root.walk(nil, record, v)
}

func (b *Bucket) walk(name []byte, record bucketRecord, v boltfile.Visitor) error {
	if err := v.Enter(name, record.sequence); err != nil {
		return err
	}
	err := b.each(func(key []byte, e entry) error {
		if e.isValue() {
			return v.Put(key, e.value)
		}
		child, record, err := b.child(e.bucket)
		if err != nil {
			return err
		}
		return child.walk(key, record, v)
	})
	if err != nil {
		return err
	}
	return v.Leave()
}
