package commit

import (
	"errors"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// These are the steps of a wal.Move that concern the writer. One runs at a time.

// Accounts returns what each segment holds.
func (w *Writer) Accounts() (accounts []catalog.SegmentStats, err error) {
	err = w.upkeep(func(c *catalog.Catalog) error {
		w.state.FollowLog()
		accounts = c.SegmentStats()
		return nil
	})
	return accounts, err
}

// BeginMove starts to replace the segments whose records start there, and returns the
// accounts as they are once those have ended. If it recodes, the copies may all be plain.
func (w *Writer) BeginMove(victims []wal.Position, recodes bool) (m *wal.Compaction, accounts []catalog.SegmentStats, err error) {
	err = w.upkeep(func(c *catalog.Catalog) error {
		var growth int64
		for _, a := range c.SegmentStats() {
			if recodes && slices.Contains(victims, a.Records.Start) {
				growth += a.Saved
			}
		}
		m, err = w.log.BeginCompaction(victims, growth)
		w.state.FollowLog()
		accounts = c.SegmentStats()
		return w.NoteSyncFailure(err)
	})
	return m, accounts, err
}

// CommitMove makes a move durable, beside the writer, and then shows it to the readers.
func (w *Writer) CommitMove(m *wal.Compaction, born wal.Position) error {
	if err := w.Writable(); err != nil {
		_ = m.Abandon() // or the next Open deletes the file
		return err
	} else if err := m.Commit(); err != nil {
		return w.NoteSyncFailure(err)
	}
	return w.EnterMove(m, born)
}

// EnterMove shows the readers a move that is durable.
func (w *Writer) EnterMove(m *wal.Compaction, born wal.Position) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.failed(); err != nil {
		// The log may be ahead of the catalog. The next Open finds the move done.
		return errors.Join(err, m.Close())
	}
	w.state.EnterMove(m, born)
	return nil
}

// Swap changes the slots that still refer to the originals.
func (w *Writer) Swap(swap *catalog.Swap) error {
	if err := w.state.Warm(swap.Len(), swap.Key); err != nil {
		return err
	}
	return w.upkeep(func(c *catalog.Catalog) error {
		if err := swap.Prepare(c); err != nil {
			return err
		}
		w.state.PublishSwap(swap)
		w.announce(c)
		_, err := w.state.Catalog()
		return err
	})
}

// FinishMove retires the victims, unless some still have live records. It returns those.
func (w *Writer) FinishMove(m *wal.Compaction, victims []wal.Position) (unfinished []catalog.SegmentStats, err error) {
	var retired []wal.Retired
	defer func() { w.state.Retire(retired) }() // outside the lock
	err = w.upkeep(func(c *catalog.Catalog) error {
		unfinished = slices.DeleteFunc(c.SegmentStats(), func(a catalog.SegmentStats) bool { return a.Live == 0 || !slices.Contains(victims, a.Records.Start) })
		if len(unfinished) == 0 {
			retired = w.state.LeaveMove(m)
			w.config.Watch(progress(c))
		}
		return nil
	})
	return unfinished, err
}
