package wal

import (
	"bytes"
	"errors"
	"slices"

	"github.com/scatterkv/scatter/internal/vfs"
)

// follower is what a read-only log has gathered by following its writer.
type follower struct {
	bytes    int64
	outgrown []*segment // shorter mappings of segments in the list, which a reader may still be in
}

// Follow moves the end of a read-only log on to the writer's, at the cost of what has been
// appended since. It ignores moves, since the victims that it has mapped serve as well. It
// reports false, and leaves End alone, if the log is better opened anew, or has to be.
// One goroutine at a time may call it.
func (l *Log) Follow() bool {
	m, err := readManifest(l.config.Dir)
	if err != nil || !l.canFollow(&m) {
		return false
	}
	old := l.Segments().active()
	r := recovery{config: l.config, store: l.store, mark: max(m.end, readMark(l.config.Dir, l.store))}
	end, err := r.continueFrom(old, l.End())
	for _, seg := range r.list {
		_ = seg.closeFile() // it was only read
	}
	if err == nil {
		end = r.visibleEnd(end)
	}
	if err != nil || r.dangling || end < max(m.end, l.End()) || !l.adopt(r.list, end) {
		for _, seg := range r.list {
			if seg != old {
				_ = seg.unmap()
			}
		}
		return false
	}
	return true
}

// canFollow also sees to it that a reader keeps little on the disk that has been retired.
func (l *Log) canFollow(m *manifest) bool {
	const maxOutgrown = 64
	segments := l.Segments()
	if m.store != l.store || !bytes.Equal(m.settings, l.Settings()) || len(l.follower.outgrown) == maxOutgrown ||
		l.End() < segments.active().start {
		return false
	}
	var retired int64
	listed := m.segments
	for _, seg := range segments.list[:len(segments.list)-1] {
		for len(listed) > 0 && listed[0].start < seg.start {
			listed = listed[1:]
		}
		if len(listed) > 0 && listed[0].start != seg.start {
			retired += seg.offset(seg.ending().limit())
		}
	}
	return retired <= l.Size()/8
}

// continueFrom finds the end after a position in a segment, which it maps anew if the file
// has outgrown the mapping.
func (r *recovery) continueFrom(old *segment, from Position) (Position, error) {
	seg, err := openSegment(r.config.Dir, r.store, old.identity, vfs.ReadOnly)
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

// adopt puts the segments in place of the active one, unless they add so much to the log
// that the newest checkpoint is likely to be the shorter way.
func (l *Log) adopt(found []*segment, end Position) bool {
	list := l.Segments().list
	old, next := list[len(list)-1], newSegments(append(slices.Clone(list[:len(list)-1]), found...))
	added := next.ended + max(0, next.active().offset(end)) - l.Size()
	if l.follower.bytes+added > max(l.Size()/4, l.config.MinSegmentSize) {
		return false
	}
	if l.follower.bytes += added; found[0] != old {
		l.follower.outgrown = append(l.follower.outgrown, old)
	}
	l.segments.Store(next)
	l.end.Store(uint64(end))
	return true
}
