package wal

import (
	"fmt"

	"github.com/scatterkv/scatter/internal/disk/wal"
)

// Position is the number of bytes that the log held before a given byte.
type Position uint64

// Limits of the record format.
const (
	MaxKeySize   = 1<<16 - 1
	MaxValueSize = 1 << 30
)

// Kind says what a record does to its key.
type Kind uint8

const (
	// Put gives the key a value.
	Put Kind = 1 + iota
	// Delete removes the key.
	Delete
	// Lost stands in for a Put whose value was found damaged by compaction.
	Lost
)

// Record is one entry of the log. The slices of a record that was read point into the
// segment's mapping, so a value that the store compressed is still compressed.
type Record struct {
	Key, Value []byte
	Expires    int64 // Unix nanoseconds, or zero for never
	Kind       Kind

	// Append and the readers set the rest.
	Last     bool  // the record ends its commit
	Size     int32 // bytes in the log
	Position Position
}

func (r *Record) validate() error {
	switch {
	case r.Kind < Put || r.Kind > Lost:
		return fmt.Errorf("kind %d is not Put, Delete or Lost", r.Kind)
	case len(r.Key) > MaxKeySize:
		return fmt.Errorf("a key of %d bytes is longer than MaxKeySize", len(r.Key))
	case len(r.Value) > MaxValueSize:
		return fmt.Errorf("a value of %d bytes is longer than MaxValueSize", len(r.Value))
	}
	return nil
}

func recordOf(r *wal.Record) Record {
	return Record{r.Key, r.Value, r.Expires, Kind(r.Kind), r.Last, r.Size, Position(r.Position)}
}
