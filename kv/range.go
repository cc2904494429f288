package kv

import (
	"bytes"
	"iter"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Span is the keys from From up to, and without, To, in the order of bytes.Compare. A nil
// bound is open, so the zero Span is every key. Bounds that meet or cross leave none, and
// so does a To that is empty but not nil. Reverse visits the same keys backwards.
type Span struct {
	From, To []byte
	Reverse  bool
}

// Prefix returns the span of the keys that begin with prefix, which it copies.
func Prefix(prefix []byte) Span {
	span := Span{From: bytes.Clone(prefix)}
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xFF {
			span.To = bytes.Clone(prefix[:i+1])
			span.To[i]++
			break
		}
	}
	return span
}

// own returns a copy that the caller cannot change.
func (s Span) own() keyspan.Span { return keyspan.Span(s).Clone() }

// Range visits the entries of a span in order, as of the moment when the loop begins. It
// blocks no write, and the loop may make some. An entry's bytes are valid until the next
// one. An error is the last pair that it yields: without Options.Ordered, ErrUnordered.
func (db *DB) Range(s Span) iter.Seq2[Entry, error] {
	return ranged(db.withView, s, read.WithValue).entries
}

// RangeKeys is Range for keys alone. It does not read the values.
func (db *DB) RangeKeys(s Span) iter.Seq2[[]byte, error] {
	return ranged(db.withView, s, read.HeadOnly).keys
}

// Range is DB.Range in the snapshot.
func (s *Snapshot) Range(span Span) iter.Seq2[Entry, error] {
	return ranged(s.lend, span, read.WithValue).entries
}

// RangeKeys is DB.RangeKeys in the snapshot.
func (s *Snapshot) RangeKeys(span Span) iter.Seq2[[]byte, error] {
	return ranged(s.lend, span, read.HeadOnly).keys
}

// DeleteRange removes the keys of a span, all or none. It writes a delete for each, within the
// limit of a Batch, but keeps no reader waiting. Until the next merge it takes some 25 bytes of
// memory for each, even beyond Options.MemoryLimit, and more if an older snapshot is open.
// Without Options.Ordered it returns ErrUnordered.
func (db *DB) DeleteRange(s Span) error {
	var b Batch
	b.DeleteRange(s)
	return db.Apply(&b)
}

// DeleteRange adds a DB.DeleteRange. It removes the keys that the span has at Apply, and
// those that the batch has put so far. Len and Size count it as one write.
func (b *Batch) DeleteRange(s Span) { b.spoil(b.deleteRange(s.own())) }

func ranged(source viewSource, s Span, want read.Part) walk {
	span := s.own()
	return func(visit func(*read.Entry) error) error {
		return source(func(v view) error {
			if !v.store.Ordered {
				return ErrUnordered
			}
			return read.Walk(v.Iterator(want), span, visit)
		})
	}
}

// MaxOrderedKeySize was once the limit of a key in a store with Options.Ordered.
//
// Deprecated: Such a store takes keys up to MaxKeySize, like any other.
const MaxOrderedKeySize = 1024
