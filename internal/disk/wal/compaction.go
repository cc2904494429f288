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
//  1. BeginCompaction, as the appender, takes the gap before the active segment.
//  2. Add copies records that are found live after that. So any newer version of their
//     keys has a higher position, and replay in the order of positions stays right.
//  3. Commit makes the exchange durable, in one replacement of the manifest.
//  4. Enter and Retire make it in Segments. Between them, both copies can be read.
type Compaction struct {
	log       *Log
	victims   []*segment
	survivors *segment // has no file until the first write
	end       Position // of the survivors
	buffer    []byte   // the bytes before end that are not yet in the file

	keepAfter    Position // zero unless Keep has been called
	dictionaries uint32
}

// BeginCompaction starts to replace the segments whose Records start at the positions. It rolls
// the log if the active segment is a victim, or the gap is too small. The copies' values may be
// longer than the originals by growth bytes in all.
func (l *Log) BeginCompaction(victims []Position, growth int64) (*Compaction, error) {
	c, segments := &Compaction{log: l}, l.Segments()
	room := 2 * growth
	for _, at := range victims {
		// Search by the segment's start. An empty segment's records "start" where the next segment may.
		i, found := slices.BinarySearch(segments.starts, at-headerSize)
		if !found {
			return nil, fmt.Errorf("no segment's records start at position %d", at)
		}
		seg := segments.list[i]
		// A copy is less than twice the size of its record.
		c.victims, room = append(c.victims, seg), room+2*seg.offset(min(seg.ending().End, l.End()))
	}
	if gap := l.roller.gap(); slices.Contains(c.victims, segments.active()) || l.roller.tail != clean || int64(gap.End-gap.Start) < room {
		if err := l.roller.roll(0, room); err != nil {
			return nil, err
		}
	}
	c.survivors = &segment{Header: logfile.NewHeader(l.store, logfile.Identity{Start: l.roller.gap().Start})}
	c.survivors.Survivors = true
	c.end = c.survivors.Start + headerSize
	return c, binary.Read(l.config.Random, binary.LittleEndian, &c.survivors.Salt)
}

// Survivors returns the span of the records added so far.
func (c *Compaction) Survivors() Span { return Span{c.survivors.Start + headerSize, c.end} }

func (c *Compaction) isEmpty() bool { return c.end == c.survivors.Start+headerSize }

// Add copies a record, and sets its Position, Size and Last.
func (c *Compaction) Add(r *Record) error {
	if c.isEmpty() {
		c.buffer = c.survivors.Header.Encode()
	}
	r.Position, r.Size, r.Last = c.end, r.EncodedSize(), true
	c.end += Position(r.Size)
	n := len(c.buffer)
	if len(r.Value) >= vfs.HugePage { // goes from mapping to file, and takes no memory
		c.buffer = slices.Grow(c.buffer, int(r.Size)-len(r.Value))[:n+int(r.Size)-len(r.Value)]
		r.EncodeHead(c.buffer[n:], c.survivors.Salt)
		if err := c.flush(len(c.buffer)); err != nil {
			return err
		}
		return c.write(r.Value)
	}
	c.buffer = slices.Grow(c.buffer, int(r.Size))[:n+int(r.Size)]
	r.Encode(c.buffer[n:], c.survivors.Salt)
	// Write whole huge pages, so that the system caches and maps them as such.
	if piece := vfs.HugePage - int(c.survivors.size.Load()%vfs.HugePage); len(c.buffer) >= piece {
		return c.flush(piece)
	}
	return nil
}

func (c *Compaction) flush(n int) error {
	err := c.write(c.buffer[:n])
	c.buffer = c.buffer[:copy(c.buffer, c.buffer[n:])]
	return err
}

func (c *Compaction) write(data []byte) (err error) {
	seg := c.survivors
	if seg.file == nil {
		if seg.file, err = c.log.config.Dir.Recreate(seg.Name()); err != nil {
			return err
		}
	}
	n, err := seg.file.WriteAt(data, seg.size.Load())
	seg.size.Add(int64(n))
	return err
}

// Commit syncs the log first: a record that was not copied is dead only if its replacement is
// durable. After an error the compaction is over, and the log is unchanged unless the error
// matches vfs.ErrSyncFailed.
func (c *Compaction) Commit() error {
	l, seg := c.log, c.survivors
	err := c.store()
	if err == nil {
		err = l.Sync()
	}
	if err != nil {
		return errors.Join(l.syncer.noteFailure(err), c.Abandon())
	}
	var vacant Position
	err = l.manifest.update(func(list *logfile.Manifest) bool {
		l.manifest.describe(list)
		for _, victim := range c.victims {
			list.Vacant = max(list.Vacant, victim.ending().Limit())
			c.retireInto(&list.History, victim)
			list.Segments = slices.DeleteFunc(list.Segments, func(entry logfile.Listing) bool { return entry.Start == victim.Start })
		}
		if !c.isEmpty() {
			after := slices.IndexFunc(list.Segments, func(entry logfile.Listing) bool { return entry.Start > seg.Start })
			list.Segments = slices.Insert(list.Segments, after, logfile.Listing{Identity: seg.Identity, Ending: seg.ending()})
		}
		vacant = list.Vacant
		return true
	})
	if errors.Is(err, vfs.ErrSyncFailed) { // the manifest may list the survivors
		return errors.Join(err, c.Close())
	} else if err != nil {
		return errors.Join(err, c.Abandon())
	}
	l.manifest.vacant.Store(uint64(vacant))
	return nil
}

// store makes the survivors durable and readable.
func (c *Compaction) store() (err error) {
	seg := c.survivors
	if c.isEmpty() {
		return nil
	}
	if err := c.flush(len(c.buffer)); err != nil {
		return err
	}
	if err := persist(c.log.config.Dir, seg); err != nil {
		return err
	}
	c.buffer = nil
	seg.ended.Store(&logfile.Ending{End: c.end})
	return errors.Join(seg.mapBytes(seg.size.Load()), seg.closeFile())
}

// Abandon ends a compaction that has not been committed.
func (c *Compaction) Abandon() error {
	if c.isEmpty() {
		return nil
	}
	return discard(c.log.config.Dir, c.survivors)
}

// Close gives up a committed compaction without Enter. The log must be closed next.
func (c *Compaction) Close() error { return c.survivors.close() }

// Enter adds the survivors to Segments. It follows Commit.
func (c *Compaction) Enter() {
	if !c.isEmpty() {
		c.log.editList(func(list []*segment) []*segment {
			return slices.Insert(list, slices.IndexFunc(list, func(seg *segment) bool { return seg.Start > c.survivors.Start }), c.survivors)
		})
	}
}

// Retire takes the victims out of Segments.
func (c *Compaction) Retire() (retired []Retired) {
	c.log.editList(func(list []*segment) []*segment {
		return slices.DeleteFunc(list, func(seg *segment) bool { return slices.Contains(c.victims, seg) })
	})
	for _, seg := range c.victims {
		retired = append(retired, Retired{c.log, seg, seg.Start, seg.ending().Limit()})
	}
	return append(retired, c.log.follower.retireOutgrown()...)
}
