package wal

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Follower keeps a read-only log up with a writer in another process. It is for one goroutine
// at a time.
type Follower struct {
	log      *Log
	bytes    int64             // followed since Open
	listed   []logfile.Listing // by the manifest, at the last Follow
	outgrown []*segment        // shorter mappings of segments in the list, which a reader may still be in
}

// Follow moves the end of the log to the writer's, reading only what was appended since. It
// reports false, and leaves End alone, if the log must be reopened or that would be cheaper.
func (f *Follower) Follow() bool {
	m, err := logfile.ReadManifest(f.log.config.Dir)
	if err != nil || !f.canFollow(&m) {
		return false
	}
	old := f.log.Segments().active()
	r := recovery{config: f.log.config, store: f.log.store, mark: max(m.End, logfile.ReadMark(f.log.config.Dir, f.log.store))}
	end, err := r.continueFrom(old, f.log.End())
	for _, seg := range r.list {
		_ = seg.closeFile() // it was only read
	}
	if err == nil {
		end = r.visibleEnd(end)
	}
	sound := err == nil && !r.dangling && end >= max(m.End, f.log.End())
	if !sound || end > f.log.End() && !sameEpochs(f.log.config.Dir, &m) || !f.adopt(r.list, end) {
		for _, seg := range r.list {
			if seg != old {
				_ = seg.unmap()
			}
		}
		return false
	}
	f.listed = m.Segments
	f.log.history.publish(m.History)
	return true
}

// ErrFarBehind means that reopening a read-only log is cheaper than following it.
var ErrFarBehind = errors.New("the log has changed too much to be followed")

// NextCompaction returns the next step towards the segments that the manifest listed at the last
// Follow, or nil when there is none. Each new segment of survivors is one step. The last step
// has no survivors and retires all the victims, whose first positions it also returns.
func (f *Follower) NextCompaction() (c *Compaction, victims []Position, err error) {
	segments, listed := f.log.Segments(), f.listed
	for _, entry := range listed {
		if _, known := slices.BinarySearch(segments.starts, entry.Start); known {
			continue
		} else if entry.End == 0 || !f.affords(int64(entry.End-entry.Start)) {
			return nil, nil, ErrFarBehind
		}
		seg, err := openEnded(f.log.config.Dir, f.log.store, entry)
		if err != nil {
			return nil, nil, err
		}
		return &Compaction{log: f.log, survivors: seg, end: entry.End}, nil, nil
	}
	c = &Compaction{log: f.log, survivors: new(segment), end: headerSize}
	for _, seg := range segments.list {
		i, found := slices.BinarySearchFunc(listed, seg.Start, func(entry logfile.Listing, start Position) int { return cmp.Compare(entry.Start, start) })
		if !found && i < len(listed) {
			c.victims, victims = append(c.victims, seg), append(victims, seg.Start+headerSize)
		}
	}
	if len(victims) == 0 {
		return nil, nil, nil
	}
	return c, victims, nil
}

// affords adds to the bytes followed so far, unless the total would be so large that loading the
// newest checkpoint is likely to be faster.
func (f *Follower) affords(bytes int64) bool {
	if f.bytes+bytes > max(f.log.Size()/4, f.log.config.MinSegmentSize) {
		return false
	}
	f.bytes += bytes
	return true
}

func (f *Follower) canFollow(m *logfile.Manifest) bool {
	const maxOutgrown = 64
	return m.Store == f.log.store && bytes.Equal(m.Settings, f.log.Settings()) && len(f.outgrown) < maxOutgrown &&
		f.log.End() >= f.log.Segments().active().Start
}

// continueFrom finds the end after a position in a segment, which it maps anew if the file
// has outgrown the mapping.
func (r *recovery) continueFrom(old *segment, from Position) (Position, error) {
	seg, err := openSegment(r.config.Dir, r.store, old.Identity, vfs.ReadOnly)
	if err != nil {
		return 0, err
	}
	if size := seg.size.Load(); size <= int64(len(old.data)) {
		old.size.Store(size)
		r.list, err = append(r.list, old), seg.close()
	} else if err = seg.mapBytes(size); err == nil {
		r.list = append(r.list, seg)
	} else {
		err = errors.Join(err, seg.close())
	}
	if err != nil {
		return 0, err
	}
	return r.findEnd(from)
}

// adopt replaces the active segment with those found, if the follower can afford them.
func (f *Follower) adopt(found []*segment, end Position) bool {
	list := f.log.Segments().list
	old, next := list[len(list)-1], newSegments(append(slices.Clone(list[:len(list)-1]), found...))
	added := next.ended + max(0, next.active().offset(end)) - f.log.Size()
	if !f.affords(added) {
		return false
	}
	if found[0] != old {
		f.outgrown = append(f.outgrown, old)
	}
	f.log.segments.Store(next)
	f.log.end.Store(uint64(end))
	return true
}

// retireOutgrown gives up the shorter mappings of segments that have left the log.
func (f *Follower) retireOutgrown() (retired []Retired) {
	f.outgrown = slices.DeleteFunc(f.outgrown, func(seg *segment) bool {
		gone := !f.log.Segments().Holds(seg.Start)
		if gone {
			retired = append(retired, Retired{f.log, seg, seg.Start, seg.Start})
		}
		return gone
	})
	return retired
}
