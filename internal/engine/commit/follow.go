package commit

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Follow publishes the commits that another process has appended to a read-only log. It
// reports false if the store has to be opened anew instead, perhaps after some of them.
func (w *Writer) Follow() (replayed catalog.Replayed, followed bool) {
	if !w.mu.TryLock() { // a rebuild takes longer than an Open
		return replayed, false
	}
	defer w.mu.Unlock()
	c, err := w.state.Catalog()
	if unswapped := c.Unindexed(); err == nil && unswapped.Start == unswapped.End && w.log.Follower().Follow() {
		replayed, followed, err = w.publishTail(c)
	}
	return replayed, followed && err == nil
}

func (w *Writer) publishTail(c *catalog.Catalog) (replayed catalog.Replayed, done bool, err error) {
	// A commit is published whole, so a very long one would take memory without limit.
	const enough, tooMany = 256, 1 << 14
	defer c.Catch(fault.Arm(), &err)
	defer w.plan.Reset(0)
	var commits []wal.Record
	var r wal.Record
	for cursor, more := w.log.Segments().Walk(c.End(), w.log.End()), true; more; commits = commits[:0] {
		for len(commits) < enough || !r.Last {
			if more, err = cursor.Next(&r); !more {
				break
			} else if commits = append(commits, r); len(commits) == tooMany || w.state.LacksDictionary(&r) {
				return replayed, false, nil
			}
			replayed.Records, replayed.Bytes = replayed.Records+1, replayed.Bytes+int64(r.Size)
		}
		if err == nil && len(commits) > 0 {
			err = w.publishRecords(c, commits)
		}
		if err != nil {
			return replayed, false, err
		}
	}
	w.state.FollowLog()
	return replayed, true, nil
}

func (w *Writer) publishRecords(c *catalog.Catalog, records []wal.Record) error {
	if err := c.FitsOrder(records); err != nil { // the order may be the reader's own
		return err
	}
	p := &w.plan
	p.Reset(len(records))
	p.Records = append(p.Records, records...)
	return c.TakeIn(p, func() error {
		w.state.Publish(p)
		_, err := w.state.Catalog()
		return err
	})
}
