package feed

import (
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// chain is the segments that writers have appended to, in the log and in its history, at one
// moment. One that is being retired is in both.
type chain struct {
	log     *wal.Segments
	history *logfile.History
}

// link is one segment of a chain.
type link struct {
	logfile.Identity
	records wal.Span // has no upper bound in the active segment
}

// chainOf covers any position that was published before the call.
func chainOf(log *wal.Log) chain {
	segments := log.Segments() // first, so that none can leave unseen by both
	return chain{segments, log.History().Listed()}
}

// inLog reports false for a segment of survivors, and for an empty one.
func (c chain) inLog(i int) (link, bool) {
	records, survivors := c.log.Records(i)
	return link{c.log.Identity(i), records}, !survivors && records.Start < records.End
}

func (c chain) inHistory(i int) link {
	seg := c.history.Segments[i]
	return link{seg.Identity, wal.Span{Start: seg.Start + logfile.HeaderSize, End: seg.End}}
}

// before returns the last link with a record before a position, or the zero link.
func (c chain) before(at wal.Position) (last link) {
	for i := c.log.Search(at); i >= 0; i-- {
		if l, ok := c.inLog(i); ok && l.records.Start < at {
			last = l
			break
		}
	}
	kept, _ := c.history.Search(max(at, logfile.HeaderSize) - logfile.HeaderSize)
	if kept > 0 && c.history.Segments[kept-1].Start >= last.Start {
		return c.inHistory(kept - 1)
	}
	return last
}

// after returns the first link that ends after a position. There always is one, since the active
// segment has no end.
func (c chain) after(at wal.Position) (first link) {
	if holder := c.before(at); holder.records.End > at {
		return holder
	}
	for i := c.log.Search(at); i < c.log.Len(); i++ {
		if l, ok := c.inLog(i); ok && l.records.End > at {
			first = l
			break
		}
	}
	kept, _ := c.history.Search(max(at, logfile.HeaderSize) - logfile.HeaderSize)
	if kept < len(c.history.Segments) && c.history.Segments[kept].Start <= first.Start {
		return c.inHistory(kept)
	}
	return first
}

// lastCommit returns where the last commit before a position ended. Starting a segment moves the
// end of the log, but must not change the version.
func (c chain) lastCommit(end wal.Position) wal.Position {
	return min(end, max(c.history.Floor, c.before(end).records.End))
}

// check returns why the feed cannot be read from a position, if it cannot.
func (c chain) check(at wal.Position) error {
	if at < c.history.Floor {
		return errDropped
	} else if c.lastCommit(at) != at { // a reader has seen a failed commit, which was then cut off
		return errTakenBack
	}
	return nil
}
