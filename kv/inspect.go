package kv

import (
	"context"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/engine"
)

// ChainLengths returns, for each number of keys, how many buckets hold exactly so many.
// It first merges the changes into the hash table, and then reads all of that. Writes go on
// meanwhile, and are not counted.
func (db *DB) ChainLengths(ctx context.Context) (buckets map[int]int64, err error) {
	err = db.run(func(s *engine.Store) (err error) {
		buckets, err = s.Checkpoints.ChainLengths(ctx)
		return err
	})
	return buckets, err
}

// Placement says where a key lives.
type Placement struct {
	// Hash makes Code of the key, and Code falls in Bucket, one of Buckets. The codes
	// of a few keys give away the secrets of a function that has some, and buckets
	// help to: show neither to those who choose keys.
	Hash    hashing.Function `json:"hash"`
	Code    uint64           `json:"-"`
	Bucket  int64            `json:"bucket"`
	Buckets int64            `json:"buckets"`
	// Depth is 0 in the bucket's own page, 1 in its first overflow page, and so on.
	Depth int `json:"depth"`
	// Page is that page's number in the index file, or -1 if it has changed since the
	// last merge. Slot is the key's place in it.
	Page int64 `json:"page"`
	Slot int   `json:"slot"`
	// File, Offset and Size give the key's record in the log.
	File   string `json:"file"`
	Offset int64  `json:"offset"`
	Size   int64  `json:"size"`
}

// Locate traces a key from its hash to its record. With ErrNotFound, the result still
// says in which bucket the key would be.
func (db *DB) Locate(key []byte) (p Placement, err error) {
	if err := checkSizes(key, nil); err != nil {
		return p, err
	}
	err = db.run(func(s *engine.Store) error {
		found, err := s.State.Locate(key)
		slot := found.Slot
		p = Placement{
			Hash: slot.Function, Code: slot.Code, Bucket: int64(slot.Bucket), Buckets: int64(slot.Buckets),
			Depth: int(slot.Depth), Page: slot.Page, Slot: slot.Slot, File: found.File, Offset: found.Offset, Size: found.Size,
		}
		return err
	})
	return p, err
}
