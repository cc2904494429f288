package recovery

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// rebuild makes a catalog from the log alone, to take the place of another. No checkpoint may
// run meanwhile. If its context ends, the error matches fault.ErrClosed.
type rebuild struct {
	ctx       context.Context
	config    catalog.Config
	log       *wal.Log
	unindexed wal.Span
	events    *events.Log
}

func (r rebuild) run(end wal.Position, ordered bool) (rebuilt *catalog.Catalog, replayed Replayed, err error) {
	hasher, err := newHasher(r.log, r.config.Random, "")
	if err != nil {
		return nil, replayed, err
	}
	c := catalog.New(r.config, r.log, hasher, ordered)
	defer func() {
		if rebuilt == nil { // also if the application's log handler has panicked
			c.Close()
		}
	}()
	c.Unindexed = r.unindexed
	c.FollowSegments()
	replayed, err = replay(r.ctx, c, end, r.events, events.Rebuilding)
	if err != nil {
		return nil, replayed, fmt.Errorf("the index cannot be rebuilt: %w", err)
	}
	if ordered {
		if err := buildTree(r.ctx, c, r.events); err != nil {
			return nil, replayed, err
		}
	}
	return c, replayed, nil
}

// Rebuilder replaces the index of an open store when it is found damaged.
type Rebuilder struct {
	State  *read.State
	Writer *commit.Writer
	Events *events.Log

	count atomic.Int64
	// hopeless is why a rebuild failed on a damaged log, so that not every later call tries
	// again. It is guarded by the writer's lock.
	hopeless error
}

// Count returns how many times the index has been rebuilt.
func (b *Rebuilder) Count() int64 { return b.count.Load() }

// RebuildIndex does nothing if there has been a rebuild since the count was read. The caller
// keeps out checkpoints. Readers use the old index until the new one is ready.
func (b *Rebuilder) RebuildIndex(ctx context.Context, count int64, damage error) error {
	return b.Writer.Exclude(func(old *catalog.Catalog) error {
		switch {
		case b.Writer.Writable() == fault.ErrClosed:
			return fault.ErrClosed
		case b.Count() != count:
			return nil
		case b.hopeless != nil:
			return b.hopeless
		}
		fresh, _, err := rebuild{ctx, old.Config, old.Log, old.Unindexed, b.Events}.run(old.End, old.Tree != nil)
		if err == nil {
			b.State.Replace(fresh)
		}
		if errors.Is(err, fault.ErrClosed) {
			return fault.ErrClosed
		} else if err != nil {
			err = fmt.Errorf("%v; %w", damage, err) // no longer damage to the index, which callers would retry
			if errors.Is(err, fault.ErrCorrupt) {
				b.hopeless = err
			}
			return err
		}
		b.count.Add(1)
		b.Events.Note(slog.LevelWarn, "index rebuilt", slog.String("reason", damage.Error()))
		return nil
	})
}
