package checkpoint

import (
	"context"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Rehash does the rehash that has been asked for, or that the flood guard wants, and reports
// whether there was one. Readers and writers go on meanwhile.
func (k *Checkpointer) Rehash(ctx context.Context) (found bool, err error) {
	err = k.Exclude(func() error {
		err := k.config.Writer.Exclusive(func(c *catalog.Catalog) error {
			found = c.Index.IsRehashRequested() || c.Index.IsReseedDue()
			return k.config.Writer.Writable()
		})
		if err != nil || !found {
			return err
		}
		if err := k.rehash(ctx); err != nil {
			return k.config.Writer.NoteSyncFailure(err)
		}
		return k.run(ctx, Merged)
	})
	return found, err
}

// rehash takes the steps of a hash.Rehash.
func (k *Checkpointer) rehash(ctx context.Context) (err error) {
	if err := k.finishPending(ctx); err != nil {
		return err
	}
	defer k.config.State.HoldRetired()()
	var r *hash.Rehash
	var keys catalog.Keys
	finished := false
	defer func() {
		if r == nil {
			return
		} else if !finished {
			_ = k.config.Writer.Exclude(func(*catalog.Catalog) error {
				r.Abandon()
				return nil
			})
		}
		r.Release()
	}()
	err = k.merge(ctx, Merged, func(c *catalog.Catalog) (err error) {
		sizes := c.Sizes()
		keys = catalog.Keys{Segments: c.Log.Segments(), End: c.End, Bytes: sizes.Live + sizes.Dead}
		r, err = c.Index.BeginRehash()
		return err
	})
	if err != nil || r == nil {
		return err
	}
	defer k.catalog().Catch(fault.Arm(), &err)
	if err := r.Copy(ctx, keys); err != nil {
		return err
	}
	// Catching up is several times as fast as writing, so each turn leaves less.
	const shortTurn, mostTurns = 1024, 16
	for turn := 1; ; turn++ {
		err := k.config.Writer.Exclusive(func(c *catalog.Catalog) error {
			if r.TakeNotes() > shortTurn && turn < mostTurns {
				return nil
			} else if err := r.Finish(ctx); err != nil {
				return err
			}
			c.Journal.Break()
			finished = true
			return nil
		})
		if err != nil || finished {
			return err
		} else if err := r.CatchUp(ctx); err != nil {
			return err
		}
	}
}
