package wal

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// tail is what lies after the end of the active segment. Only a clean one is continued.
type tail uint8

const (
	clean    tail = iota // zeros
	torn                 // part of a commit, left by a crash
	failed               // perhaps all of a commit, whose Append failed
	outdated             // anything: the segment is of format 1
)

// Roll ends the active segment and starts another.
func (l *Log) Roll() error { return l.roll(0, 0) }

// roll leaves room for a commit in the new segment, and a gap of at least so many
// positions before it.
func (l *Log) roll(commit, gap int64) error {
	const segmentsPerGap = 64 // positions cost nothing
	old, at := l.Segments().active(), l.End()
	var salt uint64
	if err := binary.Read(l.config.Random, binary.LittleEndian, &salt); err != nil {
		return err
	}
	record := logfile.NewSeal(at, salt, max(gap, segmentsPerGap*l.SegmentSize()))
	if record.Successor().Start > math.MaxInt64/2 {
		return errors.New("the log has run out of positions; back the store up and restore it")
	}
	sealed := l.tail == clean || l.tail == torn
	if sealed {
		if err := old.preallocate(old.offset(at)+sealSize, 1, vfs.HugePage); err != nil {
			return err
		}
	}
	next, err := l.createSegment(record.Successor(), commit)
	if err != nil {
		return err
	}
	if sealed {
		err = l.seal(old, &record)
	} else {
		err = l.cut(next)
	}
	if errors.Is(err, vfs.ErrSyncFailed) { // the manifest may list it
		return errors.Join(err, next.close())
	} else if err != nil {
		return errors.Join(err, l.discard(next))
	}
	l.tail = clean
	if sealed {
		l.activate(next, logfile.Ending{End: at, Sealed: true})
	}
	return nil
}

// seal syncs nothing. Should a crash keep the seal and lose the new file, or the reverse,
// recovery ends the log before the seal.
func (l *Log) seal(old *segment, record *Record) error {
	encoded := make([]byte, sealSize)
	record.Encode(encoded, old.Salt)
	_, err := old.file.WriteAt(encoded, old.offset(record.Position))
	if err != nil {
		l.tail = failed
	}
	return err
}

// cut ends the active segment in the manifest, and leaves its file as it is. So a failed
// commit is durably out of the log before anything follows it, a reader who has taken it in
// can go on reading it, and format 1 is refused before it could meet a newer record.
func (l *Log) cut(next *segment) error {
	old, end := l.Segments().active(), logfile.Ending{End: l.End()}
	if err := l.Sync(); err != nil {
		return err
	}
	if err := l.noteSyncFailure(l.persist(next)); err != nil {
		return err
	}
	err := l.saveManifest(func(m *logfile.Manifest) bool {
		l.describe(m)
		m.Segments[len(m.Segments)-1].Ending = end
		m.End, m.Segments = next.Start+headerSize, append(m.Segments, logfile.Listing{Identity: next.Identity})
		return true
	})
	if err != nil {
		return err
	}
	l.syncer.mu.Lock()
	defer l.syncer.mu.Unlock()
	l.activate(next, end)
	l.synced.Store(uint64(l.End()))
	l.syncer.named = next.Start
	old.resizing.Lock()
	defer old.resizing.Unlock()
	_ = old.closeFile() // it has been synced
	return nil
}

// persist makes a new segment durable, with its name.
func (l *Log) persist(seg *segment) error {
	if err := vfs.Sync(seg.file); err != nil {
		return err
	}
	return l.config.Dir.Sync()
}

// activate ends the active segment and puts next in its place.
func (l *Log) activate(next *segment, e logfile.Ending) {
	l.Segments().active().ended.Store(&e)
	l.editList(func(list []*segment) []*segment { return append(list, next) })
	l.end.Store(uint64(next.Start + headerSize))
}

func (l *Log) editList(edit func([]*segment) []*segment) {
	l.listMu.Lock()
	defer l.listMu.Unlock()
	l.segments.Store(newSegments(edit(slices.Clone(l.Segments().list))))
}

func (l *Log) createSegment(id logfile.Identity, commit int64) (seg *segment, err error) {
	seg = &segment{Header: logfile.NewHeader(l.store, id)}
	if seg.file, err = l.config.Dir.Recreate(seg.Name()); err != nil {
		return nil, err
	}
	need, want := headerSize+commit+sealSize, l.SegmentSize()
	if !vfs.MapsPastEnd && l.tight.Load() { // there the mapping itself takes disk space
		want /= 16
	}
	if err = seg.mapRoom(need, want); err == nil {
		err = seg.preallocate(need, l.preallocationStep(), vfs.HugePage)
	}
	if err == nil {
		_, err = seg.file.WriteAt(seg.Header.Encode(), 0)
	}
	if err != nil {
		return nil, errors.Join(err, l.discard(seg))
	}
	return seg, nil
}

func (l *Log) discard(seg *segment) error {
	return errors.Join(seg.close(), l.config.Dir.Remove(seg.Name()))
}
