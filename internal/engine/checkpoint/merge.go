package checkpoint

import (
	"context"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// merge begins a merge and takes it to its end. Just before it freezes the changes, it calls
// first as the writer.
func (k *Checkpointer) merge(ctx context.Context, goal Goal, first func(*catalog.Catalog) error) error {
	options := catalog.MergeOptions{Fit: goal == Fitted}
	if !k.config.InMemory { // creating a file can take milliseconds, so no writer waits for it
		number, err := k.config.Files.NextNumber()
		if err == nil {
			options.Journal, err = k.config.Files.CreateJournal(number)
		}
		if err != nil {
			return err
		}
	}
	var m *catalog.Merge
	err := k.asWriter(func(c *catalog.Catalog) (err error) {
		if err := first(c); err != nil {
			return err
		}
		m, err = c.BeginMerge(options)
		k.due.Store(false)
		return err
	})
	if err != nil {
		options.Journal.Close()
		return err
	}
	return k.complete(ctx, m)
}

// finishPending completes a merge that an error has cut short.
func (k *Checkpointer) finishPending(ctx context.Context) error {
	var m *catalog.Merge
	err := k.asWriter(func(c *catalog.Catalog) error {
		m = c.PendingMerge()
		return nil
	})
	if m == nil {
		return err
	}
	return k.complete(ctx, m)
}

func (k *Checkpointer) complete(ctx context.Context, m *catalog.Merge) error {
	if err := k.config.State.Log().SyncAndList(); err != nil {
		return err
	}
	written, err := m.Write(ctx)
	k.bytes.Add(written)
	if err != nil {
		return err
	}
	_ = k.config.Writer.Exclude(func(*catalog.Catalog) error {
		m.Finish()
		return nil
	})
	err = m.Release()
	_ = k.config.Writer.Inspect(func(c *catalog.Catalog) error {
		k.overLimit.Store(c.IsOverLimit())
		return nil
	})
	if !m.IsPrivate() {
		k.noteCheckpoint(m.End)
	}
	k.config.Events.Failure("delete old checkpoints", err)
	return nil
}

// ChainLengths counts the buckets of each length, after a merge.
func (k *Checkpointer) ChainLengths(ctx context.Context) (lengths map[int]int64, err error) {
	count := func(c *catalog.Catalog) (err error) {
		defer c.Catch(fault.Arm(), &err)
		lengths, err = c.Index.ChainLengths(ctx)
		return err
	}
	err = k.Exclude(func() error {
		if k.config.Writer.Writable() == nil {
			if err := k.run(ctx, Merged); err != nil {
				return err
			}
			return count(k.catalog())
		}
		return k.config.Writer.Inspect(func(c *catalog.Catalog) error {
			if Merged.needsMerge(c) {
				if err := c.MergePrivately(ctx); err != nil {
					return err
				}
			}
			return count(c)
		})
	})
	return lengths, err
}

// catalog is for a job, during which no rebuild replaces it.
func (k *Checkpointer) catalog() (c *catalog.Catalog) {
	_ = k.config.Writer.Exclude(func(current *catalog.Catalog) error {
		c = current
		return nil
	})
	return c
}
