package catalog

import (
	"bytes"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// FindRecord fills r with the candidate that holds the key, its value unverified, or returns
// fault.ErrNotFound. A damaged candidate is an error, unless another one holds the key.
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

// Find is FindRecord among all the key's candidates in the index.
func (c *Catalog) Find(key []byte, r *wal.Record) error {
	var few [4]uint64
	candidates, err := c.Index.Home(key).AppendCandidates(few[:0], false)
	if err != nil {
		return err
	}
	return FindRecord(c.Log.Segments(), candidates, key, r)
}

// IsLive reports whether the index refers to a record.
func (c *Catalog) IsLive(r *wal.Record) (bool, error) { return holds(c.Index.Home(r.Key), r.Position) }

func holds(home hash.Home, at wal.Position) (bool, error) {
	var few [4]uint64
	candidates, err := home.AppendCandidates(few[:0], false)
	return err == nil && slices.Contains(candidates, uint64(at)), err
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
