package feed

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// Change is one record of a commit.
type Change struct {
	Key, Value       []byte
	Expires          int64
	Version          Version // after the commit if Last, and otherwise before it
	Deleted, Expired bool
	Last             bool // of the commit's changes within the span
}

// chunkSize is how much a step reads. It holds any record's head, and fits a processor's cache.
const chunkSize = 2 * logfile.MaxHeadSize

// Cursor reads the changes after a version. A writer keeps the segments that it has yet to read.
type Cursor struct {
	span     keyspan.Span
	keysOnly bool // a change has only Key and Version
	owner    *Feed
	files    files
	pin      atomic.Uint64 // the position of version, for the owner to read

	version Version      // after the last commit that has been read to its end
	at      wal.Position // of the next record
	// pending is the latest change of an unfinished commit, until it is known whether it is the last.
	pending []Change
	changes []Change
	chunk   []byte // as read from the segment
	plain   []byte // decompressed values
}

// Open returns a cursor over the changes to the keys of a span. It must be closed.
func (f *Feed) Open(after Version, span keyspan.Span) (*Cursor, error) {
	if f.closed() {
		return nil, fault.ErrClosed
	}
	c := &Cursor{span: span, owner: f, files: files{dir: f.config.Dir}, version: after, at: after.Position}
	c.pin.Store(uint64(after.Position))
	f.mu.Lock()
	f.cursors = append(f.cursors, c)
	f.mu.Unlock()
	if err := f.check(after); err != nil {
		c.Close()
		return nil, err
	}
	c.Hold(f)
	return c, nil
}

// Hold comes before a read-only store is refreshed. The cursor can then finish the segment of the
// next commit, even if the writer drops that.
func (c *Cursor) Hold(f *Feed) {
	_ = f.config.State.Guard(func() error { // which keeps the folder open
		if segments := chainOf(f.log); f.config.ReadOnly && !f.closed() && segments.check(c.version.Position) == nil {
			c.files.hold(segments.after(c.at).Identity)
		}
		return nil
	})
}

// Close lets go of the segments that the cursor has not read.
func (c *Cursor) Close() {
	c.files.release()
	f := c.owner
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cursors = slices.DeleteFunc(f.cursors, func(other *Cursor) bool { return other == c })
}

// slowestCursor returns the position before which no open cursor needs a commit.
func (f *Feed) slowestCursor() wal.Position {
	f.mu.Lock()
	defer f.mu.Unlock()
	slowest := wal.Position(math.MaxInt64)
	for _, c := range f.cursors {
		slowest = min(slowest, wal.Position(c.pin.Load()))
	}
	return slowest
}

// Reached reports whether every change up to the version has been given.
func (c *Cursor) Reached(v Version) bool { return c.version.Position >= v.Position }

// Next takes a step towards a version that has not been reached, and returns the changes on the
// way, perhaps none. They are valid until the next call, and come before any error. The feed is
// that of the handle's present store. After fault.ErrClosed the step may be taken on another.
func (c *Cursor) Next(f *Feed, until Version) ([]Change, error) {
	if cap(c.plain) > 2*maxPlain { // let go of a large value
		c.plain = nil
	}
	clear(c.changes)
	c.changes, c.pending, c.plain = append(c.changes[:0], c.pending...), nil, c.plain[:0]
	err := f.config.State.Guard(func() error { return c.step(f, until.Position) })
	if fault.IsInLog(err) { // the segment may have been dropped while it was being read
		err = cmp.Or(f.check(c.version), err)
	}
	c.pin.Store(uint64(c.version.Position))
	if n := len(c.changes); n > 0 && !c.changes[n-1].Last {
		latest := c.changes[n-1]
		latest.Key, latest.Value = bytes.Clone(latest.Key), bytes.Clone(latest.Value)
		c.pending, c.changes = []Change{latest}, c.changes[:n-1]
	}
	return c.changes, err
}

// maxPlain ends a step whose values have grown so much by decompression.
const maxPlain = 8 * chunkSize

// source is what one step reads from.
type source struct {
	link
	feed         *Feed
	end          wal.Position // of the records that the step may read
	dictionaries *codec.Set
}

func (c *Cursor) step(f *Feed, until wal.Position) (err error) {
	// The dictionaries come first. If the segment is still there later, they have all that it needs.
	s := source{feed: f, dictionaries: f.config.State.Dictionaries()}
	if f.closed() {
		return fault.ErrClosed
	}
	if s.link, err = c.nextLink(f); err != nil {
		return err
	}
	c.at, s.end = max(c.at, s.records.Start), min(until, s.records.End)
	if c.at >= s.end {
		return errTakenBack
	}
	size := int(min(s.end-c.at, chunkSize))
	c.chunk = slices.Grow(c.chunk[:0], size)
	data, err := c.files.readAt(s.Identity, c.chunk[:size], c.at)
	if err != nil {
		return err
	}
	var r wal.Record
	if !r.Parse(data, c.at) {
		return c.takeLarge(&s, data)
	}
	for more := true; more; more = len(c.plain) < maxPlain && r.Parse(data, c.at) {
		if err := c.take(&s, &r, data); err != nil {
			return err
		}
		data = data[r.Size:]
	}
	return nil
}

// nextLink returns the segment that has the next record, unless that is gone.
func (c *Cursor) nextLink(f *Feed) (link, error) {
	segments := chainOf(f.log)
	err := cmp.Or(f.checkOrigin(c.version), segments.check(c.version.Position))
	if err == nil {
		return segments.after(c.at), nil
	} else if held, ok := c.files.heldUpTo(segments.history.Floor); ok && err == errDropped {
		return held, nil
	}
	return link{}, err
}

// take verifies a record that was parsed from src, and moves past it.
func (c *Cursor) take(s *source, r *wal.Record, src []byte) error {
	wanted := c.span.Contains(r.Key)
	if !wanted || c.keysOnly {
		if !r.HeadIntact(src, s.Salt) || r.IsSeal() {
			return s.damage(c.at, badRecord)
		}
		c.takeHead(s, r)
		return nil
	}
	if !r.Intact(src, s.Salt) || r.Kind > wal.Delete {
		return s.damage(c.at, badRecord)
	}
	change := Change{Key: r.Key, Value: r.Value, Expires: r.Expires, Version: c.version}
	if r.Kind == wal.Delete {
		change.Value, change.Deleted, change.Expired = nil, true, r.Expired
	} else if r.Compressed {
		plain, err := s.dictionaries.Decompress(c.plain, r.Value)
		if err != nil {
			return s.damage(c.at, err.Error())
		}
		change.Value, c.plain = slices.Clip(plain[len(c.plain):]), plain
	}
	c.changes = append(c.changes, change)
	c.pass(s, r)
	return nil
}

// takeHead is take for a record whose value is not wanted.
func (c *Cursor) takeHead(s *source, r *wal.Record) {
	if c.keysOnly && c.span.Contains(r.Key) {
		c.changes = append(c.changes, Change{Key: r.Key, Version: c.version})
	}
	c.pass(s, r)
}

// takeLarge is take for a record that is longer than a chunk, which has its head.
func (c *Cursor) takeLarge(s *source, chunk []byte) error {
	var r wal.Record
	if !r.ParseHead(chunk, c.at, s.Salt) || wal.Position(r.Size) > s.end-c.at {
		return s.damage(c.at, badRecord)
	} else if c.keysOnly || !c.span.Contains(r.Key) {
		c.takeHead(s, &r)
		return nil
	}
	data, err := c.files.readAt(s.Identity, make([]byte, r.Size), c.at)
	if err != nil {
		return err
	} else if !r.Parse(data, c.at) {
		return s.damage(c.at, badRecord)
	}
	return c.take(s, &r, data)
}

// pass moves past a record, and past its commit if it ends that.
func (c *Cursor) pass(s *source, r *wal.Record) {
	c.at += wal.Position(r.Size)
	if !r.Last {
		return
	}
	c.version = s.feed.versionAt(c.at)
	if n := len(c.changes); n > 0 && !c.changes[n-1].Last {
		c.changes[n-1].Last, c.changes[n-1].Version = true, c.version
	}
}

const badRecord = "a record of the change feed is damaged or cut short"

func (s *source) damage(at wal.Position, reason string) error {
	name := s.Name()
	if _, kept := s.feed.log.History().Listed().Search(s.Start); kept {
		name = s.HistoryName()
	}
	return fault.At(name, int64(at-s.Start), "%s", reason)
}
