package read

import (
	"context"
	"errors"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// ErrRehashing means that the index has two tables, or has changed its table.
var ErrRehashing = errors.New("the index is being rehashed")

// ChainLengths counts the buckets of each length. It probes for one bucket at a time, so each
// is seen at a moment of its own.
func (s *State) ChainLengths(ctx context.Context) (map[int]int64, error) {
	c := census{lengths: map[int]int64{}}
	for c.catalog == nil || c.next < c.buckets {
		if err := ctx.Err(); err != nil {
			return nil, err
		} else if err := c.countNext(s); err != nil {
			return nil, err
		}
	}
	return c.lengths, nil
}

type census struct {
	catalog  *catalog.Catalog // with rehashes, names the table
	rehashes uint64

	next, buckets uint64
	lengths       map[int]int64
}

func (c *census) countNext(s *State) (err error) {
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	if s.unusable != nil {
		return s.unusable
	}
	current := s.catalog.Load()
	table := current.Index.Stats()
	if c.catalog == nil {
		c.catalog, c.rehashes, c.buckets = current, table.Rehashes, table.Buckets
	}
	if table.Rehashing || current != c.catalog || table.Rehashes != c.rehashes {
		return ErrRehashing
	}
	keys, err := current.Index.BucketLen(c.next)
	c.lengths[keys]++
	c.next++
	return err
}
