package bbolt

import (
	"fmt"

	"github.com/scatterkv/scatter/kv/bolterrors"
)

// Bucket returns the nested bucket of that name, or nil if there is none. In a transaction that
// has failed it returns a bucket whose calls fail, since nil would say that there is none.
func (b *Bucket) Bucket(name []byte) *Bucket {
	if b.tx.checkReadable() != nil {
		return &Bucket{tx: b.tx}
	}
	if id := b.tx.names.find(b.id, name); id != noBucket {
		return b.tx.handle(id)
	}
	e, err := b.lookup(name)
	if err != nil {
		return &Bucket{tx: b.tx}
	}
	if !e.isBucket() {
		return nil
	}
	b.tx.names.remember(b.id, name, e.bucket)
	return b.tx.handle(e.bucket)
}

// CreateBucket adds an empty nested bucket. The name must not be empty, or in use.
func (b *Bucket) CreateBucket(key []byte) (*Bucket, error) {
	if err := b.checkFreeName(key); err != nil {
		return nil, err
	}
	header := &b.tx.changes.header
	header.lastBucket++
	child := b.tx.handle(header.lastBucket)
	if err := b.link(key, child); err != nil {
		return nil, err
	}
	return child, nil
}

// CreateBucketIfNotExists is CreateBucket, but returns the bucket of that name if there is one.
func (b *Bucket) CreateBucketIfNotExists(key []byte) (*Bucket, error) {
	child, err := b.CreateBucket(key)
	if err == ErrBucketExists {
		return b.Bucket(key), nil
	}
	return child, err
}

// DeleteBucket removes a nested bucket and all that is in it.
func (b *Bucket) DeleteBucket(key []byte) error {
	child, err := b.childToChange(key)
	if err != nil {
		return err
	}
	for doomed := []*Bucket{child}; len(doomed) > 0; doomed = doomed[1:] {
		nested, err := doomed[0].clear()
		if err != nil {
			return err
		}
		doomed = append(doomed, nested...)
	}
	return b.unlink(key)
}

// clear deletes the bucket's own keys, and returns the buckets that were nested in it.
func (b *Bucket) clear() (nested []*Bucket, err error) {
	if b.record.nested > 0 {
		err = b.each(func(_ []byte, e entry) error {
			if !e.isBucket() {
				return nil
			}
			child, _, err := b.child(e.bucket)
			nested = append(nested, child)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	b.state = bucketDeleted
	return nested, b.tx.fail(b.tx.changes.pending.DeleteRange(b.id.everything()))
}

// MoveBucket moves a nested bucket into dstBucket, in a time that does not depend on its size.
// The name must be free there, and dstBucket must not be inside the bucket that moves.
func (b *Bucket) MoveBucket(key []byte, dstBucket *Bucket) error {
	if err := b.prepareWrite(); err != nil {
		return err
	}
	if err := dstBucket.prepareWrite(); err != nil {
		return err
	}
	if b.tx != dstBucket.tx {
		return bolterrors.ErrDifferentDB
	}
	child, err := b.childToChange(key)
	if err != nil {
		return err
	}
	if b == dstBucket {
		return bolterrors.ErrSameBuckets
	}
	if err := dstBucket.checkFreeName(key); err != nil {
		return err
	}
	if err := dstBucket.checkOutside(child); err != nil {
		return err
	}
	if err := b.unlink(key); err != nil {
		return err
	}
	return dstBucket.link(key, child)
}

func (b *Bucket) checkOutside(other *Bucket) error {
	for id, passed := b.id, map[bucketID]bool{}; id != rootBucket; {
		if id == other.id {
			return fmt.Errorf("%w: a bucket cannot move into itself", bolterrors.ErrSameBuckets)
		}
		if passed[id] {
			return b.tx.fail(badLayout(id, "is inside itself"))
		}
		record, err := b.tx.handle(id).readRecord()
		if err != nil {
			return err
		}
		passed[id], id = true, record.parent
	}
	return nil
}

// checkFreeName returns why a bucket cannot be added under that name, if it cannot.
func (b *Bucket) checkFreeName(name []byte) error {
	switch err := b.prepareWrite(); {
	case err != nil:
		return err
	case len(name) == 0:
		return ErrBucketNameRequired
	case len(name) > MaxKeySize:
		return ErrKeyTooLarge
	}
	e, err := b.lookup(name)
	switch {
	case e.isBucket():
		return ErrBucketExists
	case e.isValue():
		return ErrIncompatibleValue
	}
	return err
}

// childToChange returns the nested bucket that is to be deleted or moved.
func (b *Bucket) childToChange(name []byte) (*Bucket, error) {
	if err := b.prepareWrite(); err != nil {
		return nil, err
	}
	e, err := b.lookup(name)
	switch {
	case err != nil:
		return nil, err
	case e.isValue():
		return nil, ErrIncompatibleValue
	case len(name) == 0 && b.isEmpty(): // a quirk of bbolt, which btcwallet's tests expect
		return nil, ErrIncompatibleValue
	case !e.isBucket():
		return nil, ErrBucketNotFound
	}
	child, _, err := b.child(e.bucket)
	return child, err
}

// child returns a nested bucket and its record. That must name b as its parent, so that a walk
// down from the root meets no cycle.
func (b *Bucket) child(id bucketID) (*Bucket, bucketRecord, error) {
	child := b.tx.handle(id)
	record, err := child.readRecord()
	if err == nil && record.parent != b.id {
		err = b.tx.fail(badLayout(id, "is in a bucket that is not its parent"))
	}
	return child, record, err
}

func (b *Bucket) link(name []byte, child *Bucket) error {
	child.record.parent, child.state = b.id, recordChanged
	b.record.nested++
	b.state = recordChanged
	return b.tx.fail(b.tx.changes.put(b.id, name, entry{bucket: child.id}))
}

func (b *Bucket) unlink(name []byte) error {
	b.tx.names.forgetAll()
	b.record.nested--
	b.state = recordChanged
	return b.tx.fail(b.tx.changes.delete(b.id, name))
}
