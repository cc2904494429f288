package commit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// upkeep calls change as the writer, if the store takes writes.
func (w *Writer) upkeep(change func(*catalog.Catalog) error) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c, err := w.ready()
	if err != nil {
		return err
	}
	defer c.Catch(fault.Arm(), &err)
	return change(c)
}

// Inspect calls look between commits, with what only the writer may read of the catalog.
// It works on a store that takes no writes.
func (w *Writer) Inspect(look func(*catalog.Catalog) error) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c, err := w.state.Catalog()
	if err != nil {
		return err
	}
	defer c.Catch(fault.Arm(), &err)
	return look(c)
}

// Exclude calls do between commits.
func (w *Writer) Exclude(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

// Reap deletes the keys of expired records that are still theirs, and returns the bytes that
// it wrote. Since no reader can tell the difference, nothing is synced.
func (w *Writer) Reap(expired []wal.Record) (written int64, err error) {
	err = w.upkeep(func(c *catalog.Catalog) error {
		defer w.afterCommit()
		for _, r := range expired {
			w.plan.Records = append(w.plan.Records, wal.Record{Kind: wal.Delete, Key: r.Key, Position: r.Position})
		}
		if err := w.plan.Resolve(c); err != nil {
			return err
		}
		w.plan.KeepCurrent()
		err := w.commitPlan(c, false)
		if err == nil && len(w.plan.Records) > 0 {
			written = w.plan.Bytes()
		}
		return err
	})
	return written, err
}

// BeginZone returns the first zone that is due, among those that start in [from, to).
func (w *Writer) BeginZone(from, to wal.Position) (zone catalog.ExpiryRange, found bool, err error) {
	err = w.upkeep(func(c *catalog.Catalog) error {
		zone, found = c.ExpiryRanges().Begin(from, to, w.state.Clock().Now())
		return nil
	})
	return zone, found, err
}

// SettleZone replaces that zone by the part of it that still has live records which expire.
func (w *Writer) SettleZone(begun, left catalog.ExpiryRange) error {
	return w.upkeep(func(c *catalog.Catalog) error {
		c.ExpiryRanges().Settle(begun, left)
		return nil
	})
}

// Freeze starts a checkpoint. It returns nil if that would hold nothing new, unless it is
// to pack the page file and that is worth doing. It works after Stop.
func (w *Writer) Freeze(toPack bool) (_ *catalog.Frozen, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c, err := w.state.Catalog()
	if err := cmp.Or(w.failed(), err); err != nil {
		return nil, err
	}
	defer c.Catch(fault.Arm(), &err)
	if w.state.FollowLog(); toPack && !c.IsSparse() || !toPack && c.IsStored() {
		return nil, nil
	}
	return c.Freeze()
}

// Thaw ends a checkpoint.
func (w *Writer) Thaw(frozen *catalog.Frozen) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c, _ := w.state.Catalog()
	defer c.Catch(fault.Arm(), &err)
	return frozen.Thaw()
}

// Rebuilds returns how many times Mend has rebuilt the index.
func (w *Writer) Rebuilds() int64 { return w.rebuilds.Load() }

// RebuildIndex rebuilds an index that was found damaged, unless that has been done since the count
// of rebuilds was read. The caller keeps out checkpoints. Readers use the old index until
// the new one is ready.
func (w *Writer) RebuildIndex(ctx context.Context, rebuilds int64, damage error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.stopped.Load():
		return fault.ErrClosed
	case w.rebuilds.Load() != rebuilds:
		return nil
	case w.hopeless != nil:
		return w.hopeless
	}
	old, _ := w.state.Catalog()
	fresh, _, err := old.Rebuild(ctx, old.End())
	if err == nil {
		err = w.state.Replace(fresh)
	}
	if errors.Is(err, fault.ErrClosed) {
		return fault.ErrClosed
	} else if err != nil {
		// The text of the damage, but not its type: nobody should try again.
		err = fmt.Errorf("%v; %w", damage, err)
		if errors.Is(err, fault.ErrCorrupt) {
			w.hopeless = err
		}
		return err
	}
	w.rebuilds.Add(1)
	w.config.Events.Note(slog.LevelWarn, "index rebuilt", slog.String("reason", damage.Error()))
	return nil
}
