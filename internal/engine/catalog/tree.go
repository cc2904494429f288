package catalog

import (
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// CheckOrderedKey returns an error for a key that the tree could not hold.
func CheckOrderedKey(key []byte) error {
	if len(key) <= tree.MaxKeySize {
		return nil
	}
	return fmt.Errorf("the key that begins %.60q is %w for an ordered store: %d bytes, and the limit is %d",
		key, fault.ErrTooLarge, len(key), tree.MaxKeySize)
}

// prepareTree readies the leaves of the keys that the plan adds or removes, and returns a bound
// on the pages that this takes.
func (p *Plan) prepareTree(c *Catalog) (frames uint64, err error) {
	var changes, keyBytes uint64
	for i := range p.changes {
		ch, r := &p.changes[i], &p.Records[i]
		if ch.superseded || p.wasPresent(i) != (r.Kind == wal.Delete) {
			continue
		}
		if ch.leaf, err = c.Tree.Prepare(r.Key); err != nil {
			return 0, err
		}
		changes, keyBytes = changes+1, keyBytes+uint64(len(r.Key))
	}
	if changes == 0 {
		return 0, nil
	}
	return c.Tree.Frames(changes, keyBytes), nil
}

// applyToTree adds or removes a key. One that is too long can only be a key from a time without
// order, which replay is about to delete.
func (ch *change) applyToTree(c *Catalog, key []byte, new Version) error {
	switch {
	case (ch.old.At == 0) == (new.At == 0) || len(key) > tree.MaxKeySize:
		return nil
	case ch.old.At == 0:
		return c.Tree.Insert(ch.leaf, key)
	}
	return c.Tree.Delete(ch.leaf, key)
}
