package main

import (
	"encoding/binary"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// Buckets become prefixes. A name goes with its length, and a byte before each part tells a
// key from a nested bucket, so no two of them can meet in one key, whatever bytes they hold.
// Copy these two functions into the program that reads the new store.

func bucketPrefix(parent []byte, name string) []byte {
	return append(binary.AppendUvarint(append(slices.Clone(parent), 1), uint64(len(name))), name...)
}

func keyIn(bucket, key []byte) []byte { return slices.Concat(bucket, []byte{0}, key) }

// fromWholeBolt gives every bucket of a file.
func fromWholeBolt(path string) source {
	return func(put func(key, value []byte) error) error {
		return viewBolt(path, func(tx *bolt.Tx) error {
			return tx.ForEach(func(name []byte, b *bolt.Bucket) error { return copyBucket(b, bucketPrefix(nil, string(name)), put) })
		})
	}
}

// copyBucket keeps the bucket's sequence under the bare prefix, which also shows that an
// empty bucket exists.
func copyBucket(b *bolt.Bucket, prefix []byte, put func(key, value []byte) error) error {
	if err := put(prefix, binary.BigEndian.AppendUint64(nil, b.Sequence())); err != nil {
		return err
	}
	return b.ForEach(func(key, value []byte) error {
		if value == nil && b.Bucket(key) != nil {
			return copyBucket(b.Bucket(key), bucketPrefix(prefix, string(key)), put)
		}
		return put(keyIn(prefix, key), value)
	})
}
