package recovery

import (
	"context"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// buildTree gives a catalog a tree of its keys, from the live records.
func buildTree(ctx context.Context, c *catalog.Catalog, log *events.Log) (err error) {
	defer c.Catch(fault.Arm(), &err)
	progress := log.Begin(events.BuildingOrder, bytesBefore(c, c.End))
	c.StartTree()
	var r wal.Record
	missing := error(fault.InIndex("", 0, "the index has keys that the log does not"))
	for cursor, found := c.Log.Segments().Walk(0, c.End), uint64(0); found < c.Index.Len(); {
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
		live, err := c.IsLive(&r)
		if live {
			c.Tree.Insert(r.Key, uint64(r.Position))
			found++
			err = c.KeepWithinLimit(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
