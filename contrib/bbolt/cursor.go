package bbolt

import (
	"bytes"
	"slices"
	"sync"

	"github.com/scatterkv/scatter/kv"
)

// Cursor steps through a bucket in the order of keys. It is valid until its transaction ends.
//
// Each move returns a key and its value, which is nil for a nested bucket. Where there is no key
// to go to, it returns two nils and the cursor stays where it is. After writes to the bucket a
// cursor goes on from its key, even if that has been deleted.
type Cursor struct {
	bucket *Bucket
	place  place
	key    []byte // where it is, with the bucket's prefix
	kept   arena

	mu      sync.Mutex // guards the fields below, against openCursors
	inner   *kv.Cursor // nil before the first move, and after openCursors has closed it
	aligned bool       // inner is on key
}

type place uint8

const (
	nowhere   place = iota
	onKey           // which may have been deleted since
	beforeKey       // after a Seek that found nothing
)

// Cursor returns a cursor that is on no key.
func (b *Bucket) Cursor() *Cursor {
	b.tx.cursorCount.Add(1)
	return &Cursor{bucket: b}
}

// Bucket returns the cursor's bucket.
func (c *Cursor) Bucket() *Bucket { return c.bucket }

// First moves to the first key.
func (c *Cursor) First() (key []byte, value []byte) {
	c.place = nowhere
	return c.move((*kv.Cursor).First)
}

// Last moves to the last key.
func (c *Cursor) Last() (key []byte, value []byte) {
	c.place = nowhere
	return c.move((*kv.Cursor).Last)
}

// Seek moves to the first key at or after seek. If there is none, Prev then goes to the last key.
func (c *Cursor) Seek(seek []byte) (key []byte, value []byte) {
	// No key is longer than MaxKeySize, so bytes after the next one change no comparison.
	c.place, c.key = beforeKey, c.bucket.id.key(seek[:min(len(seek), MaxKeySize+1)])
	return c.move(func(inner *kv.Cursor) bool { return inner.Seek(c.key) })
}

// Next moves to the next key. A cursor that is on no key stays so.
func (c *Cursor) Next() (key []byte, value []byte) {
	if c.place == nowhere {
		return nil, nil
	}
	return c.move(func(inner *kv.Cursor) bool {
		if c.aligned {
			return inner.Next()
		}
		found := inner.Seek(c.key)
		if found && c.place == onKey && bytes.Equal(inner.Key(), c.key) {
			return inner.Next()
		}
		return found
	})
}

// Prev moves to the previous key. A cursor that is on no key stays so.
func (c *Cursor) Prev() (key []byte, value []byte) {
	if c.place == nowhere {
		return nil, nil
	}
	return c.move(func(inner *kv.Cursor) bool {
		if c.aligned || inner.Seek(c.key) {
			return inner.Prev()
		}
		return inner.Err() == nil && inner.Last()
	})
}

// Delete removes the cursor's key, which must not name a bucket. On no key it does nothing.
func (c *Cursor) Delete() error {
	if err := c.bucket.prepareWrite(); err != nil || c.place != onKey {
		return err
	}
	return c.bucket.Delete(c.key[c.bucket.id.prefixSize():])
}

func (c *Cursor) move(step func(*kv.Cursor) bool) (key, value []byte) {
	b := c.bucket
	if b.tx.checkReadable() != nil {
		return nil, nil
	}
	c.mu.Lock()
	opens := c.inner == nil
	e, err := c.step(step)
	c.mu.Unlock()
	if opens {
		b.tx.cursors.add(c)
	}
	if b.tx.fail(err) != nil || !e.isValue() && !e.isBucket() {
		return nil, nil
	}
	return c.key[b.id.prefixSize():], e.value
}

// step returns a copy of the entry that it has moved to, or the zero entry.
func (c *Cursor) step(step func(*kv.Cursor) bool) (e entry, err error) {
	b := c.bucket
	if c.inner == nil {
		if c.inner, err = b.tx.reader.Cursor(b.id.entries()); err != nil {
			return entry{}, err
		}
	}
	c.aligned = step(c.inner)
	if !c.aligned {
		return entry{}, c.inner.Err()
	}
	c.place, c.key = onKey, c.kept.copy(c.inner.Key())
	e, err = entryAt(c.inner, b.id)
	e.value = c.kept.copy(e.value)
	return e, err
}

// entryAt returns the entry that a cursor is on, which is valid until it moves.
func entryAt(c *kv.Cursor, in bucketID) (entry, error) {
	stored := c.Value()
	if len(stored) == 0 && c.Err() != nil {
		return entry{}, c.Err()
	}
	return decodeEntry(in, stored)
}

// suspend closes the inner cursor. The next move opens another.
func (c *Cursor) suspend() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.inner != nil {
		c.inner.Close()
	}
	c.inner, c.aligned = nil, false
}

// openCursors is the cursors of a transaction that hold one of the store's. bbolt's API has no
// way to close a cursor, so a transaction that makes many has the oldest ones suspended.
type openCursors struct {
	mu      sync.Mutex
	cursors []*Cursor // the oldest first
}

const maxOpenCursors = 64 // untuned

func (o *openCursors) add(c *Cursor) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.cursors) == maxOpenCursors {
		o.cursors[0].suspend()
		o.cursors = slices.Delete(o.cursors, 0, 1)
	}
	o.cursors = append(o.cursors, c)
}

// close runs when the transaction has ended, and nobody else uses it.
func (o *openCursors) close() {
	for _, c := range o.cursors {
		c.suspend()
	}
	o.cursors = nil
}

// arena copies slices into chunks that it never reuses. A copy thus outlives the transaction, as
// it must, and a long scan keeps only the chunks that its caller still refers to.
type arena struct{ chunk []byte }

// copy returns nil for nil.
func (a *arena) copy(b []byte) []byte {
	const minChunk, maxChunk = 512, 16 << 10 // untuned
	if b == nil || len(b) > maxChunk/4 {
		return slices.Clip(bytes.Clone(b))
	}
	if a.chunk == nil || len(b) > cap(a.chunk)-len(a.chunk) {
		a.chunk = make([]byte, 0, min(max(minChunk, 2*cap(a.chunk), 2*len(b)), maxChunk))
	}
	start := len(a.chunk)
	a.chunk = append(a.chunk, b...)
	return slices.Clip(a.chunk[start:])
}
