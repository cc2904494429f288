package catalog

import (
	"context"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/settings"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// OrderWish is whether a catalog is to have a tree of its keys.
type OrderWish uint8

// The wishes. KeepOrder leaves it to the manifest.
const (
	KeepOrder OrderWish = iota
	AddOrder
	DropOrder
)

// Tree returns the tree, which has exactly the keys of the index, or nil if there is none.
// Readers may use it as its package allows.
func (c *Catalog) Tree() *tree.Tree { return c.tree }

// chooseOrder settles the wish, before replay. A checkpoint's tree counts only if the
// manifest has order too, since nothing else has kept long keys out of the log.
func (c *Catalog) chooseOrder() error {
	stored, err := settings.Decode(c.log.Settings())
	if c.config.Order == KeepOrder && stored.Ordered {
		c.config.Order = AddOrder
	}
	if c.tree != nil && (c.config.Order != AddOrder || !stored.Ordered) {
		c.tree.Close()
		c.tree = nil
	}
	return err
}

// completeOrder follows replay.
func (c *Catalog) completeOrder(ctx context.Context) (err error) {
	defer c.Catch(fault.Arm(), &err)
	switch {
	case c.config.Order != AddOrder:
		return nil
	case c.tree == nil:
		return c.buildOrder(ctx)
	case c.tree.Len() != c.index.Len():
		return c.pruneOrder()
	}
	return nil
}

// buildOrder makes the tree from the live records.
func (c *Catalog) buildOrder(ctx context.Context) error {
	c.tree = tree.New(c.pages)
	progress := c.config.Events.Begin(events.BuildingOrder, c.bytesBefore(c.end))
	var r wal.Record
	missing := error(fault.InIndex("", 0, "the index has keys that the log does not"))
	for cursor := c.log.Segments().Walk(0, c.end); c.tree.Len() < c.index.Len(); {
		if more, err := cursor.Next(&r); err != nil {
			missing = err // which matters only if it hides a live key
			cursor.SkipDamage()
			continue
		} else if !more {
			return missing
		} else if ctx.Err() != nil {
			return fault.ErrClosed
		}
		progress.Advance(int64(r.Size))
		live, err := c.refersTo(&r)
		if live && len(r.Key) > tree.MaxKeySize {
			return tooLongForOrder(r.Key)
		} else if live {
			err = c.tree.Insert(tree.Hint{}, r.Key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func tooLongForOrder(key []byte) error {
	return fmt.Errorf("the key that begins %.60q is %w for an ordered store: %d bytes, and the limit is %d",
		key, fault.ErrTooLarge, len(key), tree.MaxKeySize)
}

// FitsOrder returns an error if the records put a key that the tree could not hold.
func (c *Catalog) FitsOrder(records []wal.Record) error {
	for i := 0; c.tree != nil && i < len(records); i++ {
		if r := &records[i]; r.Kind != wal.Delete && len(r.Key) > tree.MaxKeySize {
			return tooLongForOrder(r.Key)
		}
	}
	return nil
}

// pruneOrder removes the keys whose slots dropVacated took and replay did not bring back.
// Only a key that shares its code with another needs the log to tell.
func (c *Catalog) pruneOrder() error {
	enough := errors.New("the tree is no larger than the index")
	for _, exact := range []bool{false, true} {
		err := c.tree.Each(keyspan.Span{}, func(key []byte) error {
			if c.tree.Len() <= c.index.Len() {
				return enough
			} else if has, err := c.hasKey(key, exact); has || err != nil {
				return err
			}
			return c.tree.Delete(tree.Hint{}, key)
		})
		if err != nil && err != enough {
			return err
		}
	}
	if c.tree.Len() != c.index.Len() {
		return fault.InIndex("", 0, "the tree has %d keys, and the index %d", c.tree.Len(), c.index.Len())
	}
	return nil
}

// hasKey may err on the side of yes, unless it is to be exact and the log is sound.
func (c *Catalog) hasKey(key []byte, exact bool) (bool, error) {
	var few [4]uint64
	candidates, err := c.index.Home(key).AppendCandidates(few[:0], false)
	if err != nil || len(candidates) == 0 || !exact {
		return len(candidates) > 0, err
	}
	var r wal.Record
	if err = FindRecord(c.log.Segments(), candidates, key, &r); fault.IsInIndex(err) {
		return false, err
	}
	return err != fault.ErrNotFound, nil
}

// verifyOrder compares the tree with an index that has been made from the log.
func (c *Catalog) verifyOrder(ctx context.Context, expected *Catalog) error {
	if err := c.tree.Verify(); err != nil {
		return err
	} else if want := expected.index.Len(); c.tree.Len() != want {
		return fault.InIndex("", 0, "the log has %d keys, but the tree %d", want, c.tree.Len())
	}
	return c.tree.Each(keyspan.Span{}, func(key []byte) error {
		if has, err := expected.hasKey(key, true); err != nil {
			return err
		} else if !has {
			return fault.InIndex("", 0, "the tree has a key that the log does not")
		}
		return ctx.Err()
	})
}

// reordering is the tree's part of a plan or a swap, which only an ordered catalog has.
type reordering struct {
	hints             []tree.Hint // one for each record
	changes, keyBytes uint64
}

func (o *reordering) reset() { *o = reordering{hints: o.hints[:0]} }

// prepare takes the next record's key, and whether that comes or goes.
func (o *reordering) prepare(c *Catalog, key []byte, comesOrGoes bool) (err error) {
	var hint tree.Hint
	if comesOrGoes {
		hint, err = c.tree.Prepare(key)
		o.changes, o.keyBytes = o.changes+1, o.keyBytes+uint64(len(key))
	}
	o.hints = append(o.hints, hint)
	return err
}

// reserve comes last. The index draws on the same frames, so its share is counted again.
func (o *reordering) reserve(c *Catalog) error {
	if o.changes == 0 {
		return nil
	}
	return c.pages.EnsureFrames(c.index.Frames(uint64(len(o.hints))) + c.tree.Frames(o.changes, o.keyBytes))
}

// apply follows Catalog.replace for record i. A key that is too long can only be one that
// replay is about to delete, from a time without order.
func (o *reordering) apply(c *Catalog, i int, key []byte, old, new version) error {
	switch {
	case (old.at == 0) == (new.at == 0) || len(key) > tree.MaxKeySize:
		return nil
	case old.at == 0:
		return c.tree.Insert(o.hints[i], key)
	}
	return c.tree.Delete(o.hints[i], key)
}

// prepareOrder readies the leaves of the keys that the plan adds or removes.
func (p *Plan) prepareOrder(c *Catalog) error {
	p.order.reset()
	for i := range p.changes {
		ch, r := &p.changes[i], &p.Records[i]
		present := ch.old.at != 0
		if ch.earlier != 0 {
			present = p.Records[ch.earlier-1].Kind != wal.Delete
		}
		if err := p.order.prepare(c, r.Key, present == (r.Kind == wal.Delete)); err != nil {
			return err
		}
	}
	return nil
}

// EachRemoved visits the keys that the plan may take out of the tree.
func (p *Plan) EachRemoved(visit func(key []byte)) {
	for i := range p.order.hints {
		if p.Records[i].Kind == wal.Delete {
			visit(p.Records[i].Key)
		}
	}
}

// prepareOrder readies the leaves of the expired keys that the swap removes.
func (s *Swap) prepareOrder(c *Catalog) error {
	s.order.reset()
	for i := range s.entries {
		if err := s.order.prepare(c, s.entries[i].copy.Key, s.entries[i].removes()); err != nil {
			return err
		}
	}
	return s.order.reserve(c)
}

func (e *swapEntry) removes() bool { return e.original.at != 0 && e.copy.Kind == wal.Delete }

// EachRemoved visits the keys that the swap will take out of the tree.
func (s *Swap) EachRemoved(visit func(key []byte)) {
	for i := range s.order.hints {
		if s.entries[i].removes() {
			visit(s.entries[i].copy.Key)
		}
	}
}
