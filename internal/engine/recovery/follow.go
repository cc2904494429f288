package recovery

import (
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/commit"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Follow publishes the commits that another process has appended to a read-only log. After an
// error the store has to be opened anew; some of the commits may have been published.
func Follow(state *read.State, writer *commit.Writer) (replayed Replayed, err error) {
	if writer.IsBusy() { // with a rebuild, which takes longer than an Open
		return replayed, wal.ErrFarBehind
	}
	err = writer.Exclusive(func(c *catalog.Catalog) error {
		if c.Unindexed.Start != c.Unindexed.End || !c.Log.Follower().Follow() {
			return wal.ErrFarBehind
		}
		f := follower{state: state, catalog: c, cursor: c.Log.Segments().Walk(c.End, c.Log.End())}
		defer func() { replayed = f.Replayed }()
		for {
			if commits, err := f.nextCommits(); err != nil {
				return err
			} else if len(commits) == 0 {
				state.Change(c.FollowLog)
				return nil
			} else if err := f.publish(commits); err != nil {
				return err
			}
		}
	})
	return replayed, err
}

type follower struct {
	Replayed
	state   *read.State
	catalog *catalog.Catalog
	cursor  *wal.Cursor
	records []wal.Record
	plan    catalog.Plan
}

// nextCommits returns the records of a few whole commits, or none at the end.
func (f *follower) nextCommits() ([]wal.Record, error) {
	// A commit is published whole, so a very long one would take memory without limit.
	const enough, tooMany = 256, 1 << 14
	var r wal.Record
	for f.records = f.records[:0]; len(f.records) < enough || !r.Last; f.records = append(f.records, r) {
		if more, err := f.cursor.Next(&r); !more {
			return f.records, err
		} else if len(f.records) == tooMany || f.state.LacksDictionary(&r) {
			return nil, wal.ErrFarBehind
		} else if f.catalog.Tree != nil && r.Kind != wal.Delete && catalog.CheckOrderedKey(r.Key) != nil {
			return nil, wal.ErrFarBehind // the order is the reader's own, and Open will name the key
		}
		f.Records, f.Bytes = f.Records+1, f.Bytes+int64(r.Size)
	}
	return f.records, nil
}

func (f *follower) publish(records []wal.Record) error {
	f.plan.Reset(len(records))
	f.plan.Records = append(f.plan.Records, records...)
	return takeIn(f.catalog, &f.plan, f.state.Publish)
}
