package kv

import (
	"context"

	"github.com/scatterkv/scatter/hashing"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/wal"
)

// ChainLengths returns, for each number of keys, how many buckets hold exactly so many.
// It finishes any rehash and reads the whole index; writers wait meanwhile.
func (db *DB) ChainLengths(ctx context.Context) (buckets map[int]int64, err error) {
	err = db.run(func(s *store) (err error) {
		s.writer.mu.Lock()
		defer s.writer.mu.Unlock()
		if s.unusable != nil {
			return s.unusable
		}
		defer s.catch(fault.Arm(), &err)
		index := s.catalog.Load().index
		for err == nil && index.Rehashing() {
			if err = ctx.Err(); err == nil {
				err = index.Step()
			}
		}
		if err != nil {
			return err
		}
		buckets = map[int]int64{}
		return index.EachBucket(func(keys int, err error) error {
			if buckets[keys]++; err != nil {
				return err
			}
			return ctx.Err()
		})
	})
	if err != nil {
		return nil, err
	}
	return buckets, nil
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
	// last checkpoint. Slot is the key's place in it.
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
	err = db.run(func(s *store) (err error) {
		pass := s.gate.Enter()
		defer s.leave(&pass, fault.Arm(), &err)
		segments, candidates, err := s.probe(nil, key, nil, false)
		if err != nil {
			return err
		}
		var r wal.Record
		verdict := pickRecord(segments, candidates, key, &r)
		if verdict == nil && r.Expires != 0 && r.Expires <= s.env.now() {
			verdict = ErrNotFound
		}
		if verdict != nil {
			r = wal.Record{}
		}
		index := s.catalog.Load().index
		slot, err := index.Locate(index.Home(key), uint64(r.Position))
		if err != nil {
			return err
		}
		p = Placement{
			Hash: slot.Function, Code: slot.Code, Bucket: int64(slot.Bucket), Buckets: int64(slot.Buckets),
			Depth: int(slot.Depth), Page: slot.Page, Slot: slot.Slot, Size: int64(r.Size),
		}
		if verdict == nil {
			p.File, p.Offset = segments.Place(r.Position)
		}
		return verdict
	})
	return p, err
}
