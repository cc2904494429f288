package kv

import (
	"github.com/scatterkv/scatter/internal/engine"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// GetMany calls fn, in order, for each of the keys that is present, with its index in
// keys and its value, all as of one moment. It stops at fn's first error and returns
// that. It overlaps the lookups' memory misses, and their disk reads, so for a few dozen
// keys or more it is several times faster than Get.
func (db *DB) GetMany(keys [][]byte, fn func(i int, value []byte) error) error {
	if err := checkKeys(keys); err != nil {
		return err
	}
	if len(keys) <= read.MaxRoundKeys {
		g := read.NewMultiGet()
		defer g.Release()
		err := db.run(func(s *engine.Store) error { return g.Fetch(s.State.Present(), keys) })
		if err != nil {
			return err
		} else if g.Len() == len(keys) {
			return g.Deliver(0, fn)
		}
	}
	// More than one round takes a view, to be of one moment.
	return db.withView(func(v view) error { return v.GetMany(keys, fn) })
}
