package bbolt

import (
	"time"

	"github.com/scatterkv/scatter/kv"
	"github.com/scatterkv/scatter/kv/bolterrors"
)

// changes is what a writable transaction has done. Entries go straight to the store's
// transaction. The header and the buckets' records are written once, at the commit.
type changes struct {
	pending  *kv.Tx
	header   storeHeader
	buckets  map[bucketID]*Bucket // a bucket has one handle, which holds its record
	putBytes int64                // of keys and values
	onCommit []func()

	committed bool
	writeTime time.Duration

	key, value []byte // scratch
}

func (c *changes) remember(b *Bucket) {
	if c.buckets == nil {
		c.buckets = map[bucketID]*Bucket{}
	}
	c.buckets[b.id] = b
}

func (c *changes) put(in bucketID, key []byte, e entry) error {
	c.key, c.value = in.appendKey(c.key[:0], key), e.append(c.value[:0])
	c.putBytes += int64(len(c.key) + len(c.value))
	return c.pending.Put(c.key, c.value)
}

func (c *changes) delete(in bucketID, key []byte) error {
	c.key = in.appendKey(c.key[:0], key)
	return c.pending.Delete(c.key)
}

func (c *changes) commit(db *DB) error {
	if db.MaxSize > 0 && c.putBytes > 0 && db.store.Stats().LiveBytes+c.putBytes > int64(db.MaxSize) {
		return bolterrors.ErrMaxSizeReached
	}
	for id, b := range c.buckets {
		if b.state != recordChanged {
			continue
		}
		if err := c.pending.Put(id.recordKey(), b.record.encode()); err != nil {
			return err
		}
	}
	if err := c.pending.Put(headerKey, c.header.encode()); err != nil {
		return err
	}
	if db.NoSync {
		c.pending.SkipSync()
	}
	return c.pending.Commit()
}
