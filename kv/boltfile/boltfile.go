// Package boltfile reads and writes the files of bbolt as streams, without linking bbolt.
//
// It serves contrib/bbolt, which as a replacement for another module can import neither its own
// packages nor internal ones.
package boltfile

// MaxKeySize is bbolt's limit on a key or a bucket's name, in bytes.
const MaxKeySize = 32768

// Visitor is given a tree of buckets, depth first and in the order of keys. The root bucket is
// entered like any other, with no name. Slices are valid only during a call. An error ends the walk.
type Visitor interface {
	Enter(name []byte, sequence uint64) error
	Put(key, value []byte) error
	Leave() error
}
