package recovery

import (
	"context"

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
		for done := false; !done; {
			if done, err = f.followCommits(); err != nil {
				return err
			} else if err := c.KeepWithinLimit(context.Background()); err != nil {
				return err
			}
		}
		state.Change(c.FollowLog)
		return nil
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

// followCommits publishes a few whole commits, and reports whether there were none left.
func (f *follower) followCommits() (done bool, err error) {
	const enough, long = 256, 1 << 10
	f.records = f.records[:0]
	whole, atCommit, replayed := 0, *f.cursor, f.Replayed // as of the last commit's end
	for whole < enough && len(f.records)-whole < long {
		if more, err := f.readRecord(); err != nil {
			return false, err
		} else if !more {
			break
		}
		if f.records[len(f.records)-1].Last {
			whole, atCommit, replayed = len(f.records), *f.cursor, f.Replayed
		}
	}
	if len(f.records) == 0 {
		return true, nil
	}
	f.records, *f.cursor, f.Replayed = f.records[:whole], atCommit, replayed
	if whole == 0 {
		return false, f.followLongCommit()
	}
	return false, f.publish(f.state.Publish)
}

// readRecord adds the next record to f.records, and reports whether there was one.
func (f *follower) readRecord() (more bool, err error) {
	var r wal.Record
	if more, err := f.cursor.Next(&r); !more {
		return false, err
	} else if f.state.LacksDictionary(&r) {
		return false, wal.ErrFarBehind
	}
	f.records = append(f.records, r)
	f.Records, f.Bytes = f.Records+1, f.Bytes+int64(r.Size)
	return true, nil
}

// publish takes f.records through the stages of a plan.
func (f *follower) publish(apply func(*catalog.Plan) error) error {
	f.plan.Reset(len(f.records) + 1)
	f.plan.Records = append(f.plan.Records, f.records...)
	return takeIn(f.catalog, &f.plan, apply)
}
