package stores

import (
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"go.etcd.io/bbolt"

	"github.com/scatterkv/scatter/kv"
)

// A Ranger visits keys in order. The Readers of stores with an order are Rangers.
type Ranger interface {
	// Range lends visit the entries from a key on, until it returns false.
	Range(from []byte, visit func(key, value []byte) bool) error
}

func (r *scatterReader) Range(from []byte, visit func(key, value []byte) bool) error {
	for e, err := range r.db.Range(kv.Span{From: from}) {
		if err != nil || !visit(e.Key, e.Value) {
			return err
		}
	}
	return nil
}

func (r *pebbleReader) Range(from []byte, visit func(key, value []byte) bool) error {
	iterator, err := r.db.NewIter(nil)
	if err != nil {
		return err
	}
	return errors.Join(rangePebble(iterator, from, visit), iterator.Close())
}

func (r *frozenPebbleReader) Range(from []byte, visit func(key, value []byte) bool) error {
	return rangePebble(r.Iterator, from, visit)
}

func rangePebble(iterator *pebble.Iterator, from []byte, visit func(key, value []byte) bool) error {
	for more := iterator.SeekGE(from); more; more = iterator.Next() {
		if value, err := iterator.ValueAndErr(); err != nil || !visit(iterator.Key(), value) {
			return err
		}
	}
	return iterator.Error()
}

func (r *boltReader) Range(from []byte, visit func(key, value []byte) bool) error {
	return r.db.View(func(tx *bbolt.Tx) error { return rangeBolt(tx.Bucket(boltBucket).Cursor(), from, visit) })
}

func (r *frozenBoltReader) Range(from []byte, visit func(key, value []byte) bool) error {
	return rangeBolt(r.cursor, from, visit)
}

func rangeBolt(cursor *bbolt.Cursor, from []byte, visit func(key, value []byte) bool) error {
	for key, value := cursor.Seek(from); key != nil && visit(key, value); {
		key, value = cursor.Next()
	}
	return nil
}
