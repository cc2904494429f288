package recovery

import (
	"context"
	"errors"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// completeTree follows replay, and leaves the catalog with a tree of exactly its keys.
func completeTree(ctx context.Context, c *catalog.Catalog, log *events.Log) (err error) {
	defer c.Catch(fault.Arm(), &err)
	if c.Tree == nil {
		return buildTree(ctx, c, log.Begin(events.BuildingOrder, bytesBefore(c, c.End)))
	} else if c.Tree.Len() != c.Index.Len() {
		return pruneTree(c)
	}
	return nil
}

func buildTree(ctx context.Context, c *catalog.Catalog, progress *events.Progress) error {
	c.Tree = tree.New(c.Pages)
	var r wal.Record
	missing := error(fault.InIndex("", 0, "the index has keys that the log does not"))
	for cursor := c.Log.Segments().Walk(0, c.End); c.Tree.Len() < c.Index.Len(); {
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
			err = catalog.CheckOrderedKey(r.Key)
		}
		if live && err == nil {
			err = c.Tree.Insert(tree.Hint{}, r.Key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// pruneTree removes the keys whose slots were dropped and that replay did not bring back. The
// first pass asks only the index. The second reads the log, for keys that share a code.
func pruneTree(c *catalog.Catalog) error {
	enough := errors.New("the tree is no larger than the index")
	for _, mayHave := range []func(*catalog.Catalog, []byte) (bool, error){hasCode, hasKey} {
		err := c.Tree.Each(keyspan.Span{}, func(key []byte) error {
			if c.Tree.Len() <= c.Index.Len() {
				return enough
			} else if has, err := mayHave(c, key); has || err != nil {
				return err
			}
			return c.Tree.Delete(tree.Hint{}, key)
		})
		if err != nil && err != enough {
			return err
		}
	}
	if c.Tree.Len() != c.Index.Len() {
		return fault.InIndex("", 0, "the tree has %d keys, and the index %d", c.Tree.Len(), c.Index.Len())
	}
	return nil
}

func hasCode(c *catalog.Catalog, key []byte) (bool, error) {
	var one [1]uint64
	candidates, err := c.Index.Home(key).AppendCandidates(one[:0], true)
	return len(candidates) > 0, err
}

// hasKey counts a damaged record as the key's.
func hasKey(c *catalog.Catalog, key []byte) (bool, error) {
	err := c.Find(key, new(wal.Record))
	if fault.IsInIndex(err) {
		return false, err
	}
	return err != fault.ErrNotFound, nil
}
