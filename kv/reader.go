package kv

import (
	"iter"
	"time"
)

// Reader is the reading calls, which DB, Snapshot and Tx share. It may gain methods, so only
// this package can implement it.
type Reader interface {
	Get(key []byte) ([]byte, error)
	AppendValue(dst, key []byte) ([]byte, error)
	GetMany(keys [][]byte, fn func(i int, value []byte) error) error
	Has(key []byte) (bool, error)
	Info(key []byte) (KeyInfo, error)
	TTL(key []byte) (time.Duration, error)
	Scan(fn func(key, value []byte) error) error
	All() iter.Seq2[Entry, error]
	Keys() iter.Seq2[[]byte, error]
	Range(s Span) iter.Seq2[Entry, error]
	RangeKeys(s Span) iter.Seq2[[]byte, error]
	Cursor(s Span) (*Cursor, error)

	isReader()
}

var _ = []Reader{(*DB)(nil), (*Snapshot)(nil), (*Tx)(nil)}

func (*DB) isReader() {}
