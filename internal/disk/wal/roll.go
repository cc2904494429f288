package wal

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// tail is what lies after the end of the active segment. Only a clean one is appended to.
type tail uint8

const (
	clean    tail = iota // zeros
	torn                 // part of a commit, left by a crash
	failed               // perhaps all of a commit, whose Append failed
	outdated             // anything: the segment is of an earlier format
)

// roller ends the active segment and starts the next. It belongs to the appender.
type roller struct {
	log  *Log
	tail tail
}

// Roll ends the active segment and starts another.
func (l *Log) Roll() error { return l.roller.roll(0, 0) }

// roll starts a segment with room for a commit of so many bytes, after a gap of at least so many
// positions.
func (r *roller) roll(commit, gap int64) error {
	const segmentsPerGap = 64 // positions cost nothing
	old, at := r.log.Segments().active(), r.log.End()
	var salt uint64
	if err := binary.Read(r.log.config.Random, binary.LittleEndian, &salt); err != nil {
		return err
	}
	record := logfile.NewSeal(at, salt, max(gap, segmentsPerGap*r.log.SegmentSize()))
	if record.Successor().Start > math.MaxInt64/2 {
		return errors.New("the log has run out of positions; back the store up and restore it")
	}
	sealed := r.tail == clean || r.tail == torn
	if sealed {
		if err := old.preallocate(old.offset(at)+sealSize, 1, vfs.HugePage); err != nil {
			return err
		}
	}
	next, err := r.createSegment(record.Successor(), commit)
	if err != nil {
		return err
	}
	if sealed {
		err = r.seal(old, &record)
	} else {
		err = r.cut(next)
	}
	if errors.Is(err, vfs.ErrSyncFailed) { // the manifest may list it
		return errors.Join(err, next.close())
	} else if err != nil {
		return errors.Join(err, discard(r.log.config.Dir, next))
	}
	r.tail = clean
	if sealed {
		r.activate(next, logfile.Ending{End: at, Sealed: true})
	}
	return nil
}

// seal syncs nothing. Should a crash keep the seal and lose the new file, or the reverse,
// recovery ends the log before the seal.
func (r *roller) seal(old *segment, record *Record) error {
	encoded := make([]byte, sealSize)
	record.Encode(encoded, old.Salt)
	_, err := old.file.WriteAt(encoded, old.offset(record.Position))
	if err != nil {
		r.tail = failed
	}
	return err
}

// cut ends the active segment in the manifest instead of by a seal, and leaves its file alone.
// That takes a failed commit durably out of the log before anything follows it, while a reader
// who has seen the commit can still read it. It also makes earlier releases refuse the store
// before they could meet a record that they do not know.
func (r *roller) cut(next *segment) error {
	old, end := r.log.Segments().active(), logfile.Ending{End: r.log.End()}
	if err := r.log.Sync(); err != nil {
		return err
	}
	if err := r.log.syncer.noteFailure(persist(r.log.config.Dir, next)); err != nil {
		return err
	}
	err := r.log.manifest.update(func(m *logfile.Manifest) bool {
		r.log.manifest.describe(m)
		m.Segments[len(m.Segments)-1].Ending = end
		m.End, m.Segments = next.Start+headerSize, append(m.Segments, logfile.Listing{Identity: next.Identity})
		return true
	})
	if err != nil {
		return err
	}
	r.log.syncer.mu.Lock()
	defer r.log.syncer.mu.Unlock()
	r.activate(next, end)
	r.log.synced.Store(uint64(r.log.End()))
	r.log.syncer.named = next.Start
	old.resizing.Lock()
	defer old.resizing.Unlock()
	_ = old.closeFile() // it has been synced
	return nil
}

// activate ends the active segment and puts next in its place.
func (r *roller) activate(next *segment, e logfile.Ending) {
	r.log.Segments().active().ended.Store(&e)
	r.log.editList(func(list []*segment) []*segment { return append(list, next) })
	r.log.end.Store(uint64(next.Start + headerSize))
}

func (r *roller) createSegment(id logfile.Identity, commit int64) (seg *segment, err error) {
	seg = &segment{Header: logfile.NewHeader(r.log.store, id)}
	if seg.file, err = r.log.config.Dir.Recreate(seg.Name()); err != nil {
		return nil, err
	}
	need, want := headerSize+commit+sealSize, r.log.SegmentSize()
	if !vfs.MapsPastEnd && r.log.preallocator.tight.Load() { // there the mapping itself takes disk space
		want /= 16
	}
	if err = seg.mapRoom(need, want); err == nil {
		err = seg.preallocate(need, r.log.preallocator.step(), vfs.HugePage)
	}
	if err == nil {
		_, err = seg.file.WriteAt(seg.Header.Encode(), 0)
	}
	if err != nil {
		return nil, errors.Join(err, discard(r.log.config.Dir, seg))
	}
	return seg, nil
}

// gap returns the positions before the active segment that no record has ever had.
func (r *roller) gap() Span {
	list := r.log.Segments().list
	gap := Span{Position(r.log.manifest.vacant.Load()), list[len(list)-1].Start}
	if len(list) > 1 {
		gap.Start = max(gap.Start, list[len(list)-2].ending().Limit())
	}
	return gap
}
