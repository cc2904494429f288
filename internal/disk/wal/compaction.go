package wal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Compaction replaces some segments, the victims, by one that holds their survivors. It is for
// one goroutine, and one runs at a time:
//
//  1. BeginMove, as the appender, takes the gap before the active segment.
//  2. Add copies records that are found live after that. So any newer version of their
//     keys has a higher position, and replay in the order of positions stays right.
//  3. Commit makes the exchange durable, in one replacement of the manifest.
//  4. Enter and Retire make it in Segments. Between them, both copies can be read.
type Compaction struct {
	log       *Log
	victims   []*segment
	survivors *segment // without a file until there are some
	end       Position // of the survivors
	buffer    []byte   // the bytes before end that are not yet in the file
}

// BeginCompaction starts to replace the segments whose Records start at the positions. If the
// active one is among them, it ends here. The copies' values may be longer by growth bytes in all.
func (l *Log) BeginCompaction(victims []Position, growth int64) (*Compaction, error) {
	m, segments := &Compaction{log: l}, l.Segments()
	room := 2 * growth
	for _, at := range victims {
		// Not by the position itself: in an empty segment, that may be the next one's first.
		i, found := slices.BinarySearch(segments.starts, at-headerSize)
		if !found {
			return nil, fmt.Errorf("no segment's records start at position %d", at)
		}
		seg := segments.list[i]
		// A copy is less than twice the size of its record.
		m.victims, room = append(m.victims, seg), room+2*seg.offset(min(seg.ending().End, l.End()))
	}
	if gap := l.roller.gap(); slices.Contains(m.victims, segments.active()) || l.roller.tail != clean || int64(gap.End-gap.Start) < room {
		if err := l.roller.roll(0, room); err != nil {
			return nil, err
		}
	}
	m.survivors = &segment{Header: logfile.NewHeader(l.store, logfile.Identity{Start: l.roller.gap().Start})}
	m.survivors.Survivors = true
	m.end = m.survivors.Start + headerSize
	return m, binary.Read(l.config.Random, binary.LittleEndian, &m.survivors.Salt)
}

// Survivors returns where the records that have been added are.
func (m *Compaction) Survivors() Span { return Span{m.survivors.Start + headerSize, m.end} }

func (m *Compaction) isEmpty() bool { return m.end == m.survivors.Start+headerSize }

// Add copies a record, and sets its Position, Size and Last.
func (m *Compaction) Add(r *Record) error {
	if m.isEmpty() {
		m.buffer = m.survivors.Header.Encode()
	}
	r.Position, r.Size, r.Last = m.end, r.EncodedSize(), true
	m.end += Position(r.Size)
	n := len(m.buffer)
	if len(r.Value) >= vfs.HugePage { // goes from mapping to file, and takes no memory
		m.buffer = slices.Grow(m.buffer, int(r.Size)-len(r.Value))[:n+int(r.Size)-len(r.Value)]
		r.EncodeHead(m.buffer[n:], m.survivors.Salt)
		if err := m.flush(len(m.buffer)); err != nil {
			return err
		}
		return m.write(r.Value)
	}
	m.buffer = slices.Grow(m.buffer, int(r.Size))[:n+int(r.Size)]
	r.Encode(m.buffer[n:], m.survivors.Salt)
	// Whole huge pages, which the system then caches and maps as such.
	if piece := vfs.HugePage - int(m.survivors.size.Load()%vfs.HugePage); len(m.buffer) >= piece {
		return m.flush(piece)
	}
	return nil
}

func (m *Compaction) flush(n int) error {
	err := m.write(m.buffer[:n])
	m.buffer = m.buffer[:copy(m.buffer, m.buffer[n:])]
	return err
}

func (m *Compaction) write(data []byte) (err error) {
	seg := m.survivors
	if seg.file == nil {
		if seg.file, err = m.log.config.Dir.Recreate(seg.Name()); err != nil {
			return err
		}
	}
	n, err := seg.file.WriteAt(data, seg.size.Load())
	seg.size.Add(int64(n))
	return err
}

// Commit first syncs the log, since the records that were left behind are dead only if
// those that replaced them last. After an error the move is over, and the log is as it was
// unless the error matches vfs.ErrSyncFailed.
func (m *Compaction) Commit() error {
	l, seg := m.log, m.survivors
	err := m.store()
	if err == nil {
		err = l.Sync()
	}
	if err != nil {
		return errors.Join(l.syncer.noteFailure(err), m.Abandon())
	}
	var vacant Position
	err = l.manifest.update(func(list *logfile.Manifest) bool {
		l.manifest.describe(list)
		for _, victim := range m.victims {
			list.Vacant = max(list.Vacant, victim.ending().Limit())
			list.Segments = slices.DeleteFunc(list.Segments, func(entry logfile.Listing) bool { return entry.Start == victim.Start })
		}
		if !m.isEmpty() {
			after := slices.IndexFunc(list.Segments, func(entry logfile.Listing) bool { return entry.Start > seg.Start })
			list.Segments = slices.Insert(list.Segments, after, logfile.Listing{Identity: seg.Identity, Ending: seg.ending()})
		}
		vacant = list.Vacant
		return true
	})
	if errors.Is(err, vfs.ErrSyncFailed) { // the manifest may list the survivors
		return errors.Join(err, m.Close())
	} else if err != nil {
		return errors.Join(err, m.Abandon())
	}
	l.manifest.vacant.Store(uint64(vacant))
	return nil
}

// store makes the survivors durable and readable.
func (m *Compaction) store() (err error) {
	seg := m.survivors
	if m.isEmpty() {
		return nil
	}
	if err := m.flush(len(m.buffer)); err != nil {
		return err
	}
	if err := persist(m.log.config.Dir, seg); err != nil {
		return err
	}
	m.buffer = nil
	seg.ended.Store(&logfile.Ending{End: m.end})
	return errors.Join(seg.mapBytes(seg.size.Load()), seg.closeFile())
}

// Abandon ends a move that has not been committed.
func (m *Compaction) Abandon() error {
	if m.isEmpty() {
		return nil
	}
	return discard(m.log.config.Dir, m.survivors)
}

// Close ends a move that has been committed, for a log that is only to be closed.
func (m *Compaction) Close() error { return m.survivors.close() }

// Enter adds the survivors to Segments. It follows Commit.
func (m *Compaction) Enter() {
	if !m.isEmpty() {
		m.log.editList(func(list []*segment) []*segment {
			return slices.Insert(list, slices.IndexFunc(list, func(seg *segment) bool { return seg.Start > m.survivors.Start }), m.survivors)
		})
	}
}

// Retire takes the victims out of Segments.
func (m *Compaction) Retire() (retired []Retired) {
	m.log.editList(func(list []*segment) []*segment {
		return slices.DeleteFunc(list, func(seg *segment) bool { return slices.Contains(m.victims, seg) })
	})
	for _, seg := range m.victims {
		retired = append(retired, Retired{m.log, seg, seg.Start, seg.ending().Limit()})
	}
	return append(retired, m.log.follower.retireOutgrown()...)
}
