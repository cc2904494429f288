package catalog

import (
	"bytes"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

// FindRecord fills r with the candidate that holds the key, its value unverified, or returns
// fault.ErrNotFound. A damaged candidate may be the key's, unless another one is.
func FindRecord(segments *wal.Segments, candidates []uint64, key []byte, r *wal.Record) error {
	verdict := fault.ErrNotFound
	for _, at := range candidates {
		if err := segments.ReadHead(wal.Position(at), r); err != nil {
			verdict = err
		} else if r.Kind != wal.Put && r.Kind != wal.Lost {
			return fault.InIndex("", 0, "the index refers to position %d, which holds no value", at)
		} else if bytes.Equal(r.Key, key) {
			return nil
		}
	}
	return verdict
}

// VerifyValue verifies the value of a record whose head has been read.
func VerifyValue(segments *wal.Segments, r *wal.Record) error {
	if r.Kind == wal.Lost {
		return LostValue(segments.Place(r.Position))
	}
	return segments.VerifyValue(r)
}

// LostValue returns the damage that a record of the kind wal.Lost stands for.
func LostValue(file string, offset int64) *fault.Damage {
	return fault.At(file, offset, "the key's value was found damaged by a compaction; put or delete the key")
}

// AllLive reports whether every value from one position to another is known to be live.
// Readers may call it.
func (c *Catalog) AllLive(first, last wal.Position) bool {
	a := c.segments.of(first)
	return !c.sumOnly && a.Records.Has(first) && a.Records.Has(last) && !a.HasDeadValues()
}
