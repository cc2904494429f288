package wal

import (
	"errors"
	"math"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Create makes an empty log in a folder that has none.
func Create(config Config, settings []byte) error {
	return logfile.Create(config.Dir, config.Random, settings)
}

// Open finds the end of the log, and changes no file. A writer then calls Resume.
//
// It starts reading at durable, a position known to be synced, which it ignores if the log
// is not that store's. What it does with a record depends on the sync mark:
//
//	record                       before the mark     after the mark
//	intact                       keep                keep, with its commit
//	bad value                    keep                end of the log
//	bad head                     error               end of the log
//	seal, next segment unusable  error               end of the log
func Open(config Config, store envelope.StoreID, durable Position) (*Log, error) {
	const maxAttempts = 1000
	m, err := logfile.ReadManifest(config.Dir)
	for attempt := 1; err == nil; attempt++ {
		l, dangling, openErr := openFrom(m, config, store, durable)
		if !config.ReadOnly || openErr == nil && !dangling && sameEpochs(config.Dir, &m) {
			return l, openErr
		}
		// The writer may have retired segments since a reader read the list, or a new one have begun.
		before := m
		if m, err = logfile.ReadManifest(config.Dir); err == nil && slices.Equal(m.Segments, before.Segments) && slices.Equal(m.History.Epochs, before.History.Epochs) {
			return l, openErr
		} else if l != nil {
			_ = l.Close(false) // it was only read
		}
		if attempt == maxAttempts {
			err = errors.New("the writer keeps replacing segments faster than they can be opened")
		}
	}
	return nil, err
}

// sameEpochs reports whether no writer has begun an epoch since a reader read the manifest. The
// commits that the reader has found since might be of that one.
func sameEpochs(dir vfs.Dir, m *logfile.Manifest) bool {
	if len(m.History.Epochs) == 0 {
		return true
	}
	now, err := logfile.ReadManifest(dir)
	return err == nil && slices.Equal(now.History.Epochs, m.History.Epochs)
}

// openFrom also reports whether the log ends at a seal that leads nowhere.
func openFrom(m logfile.Manifest, config Config, store envelope.StoreID, durable Position) (_ *Log, dangling bool, err error) {
	if store != m.Store {
		durable = 0
	}
	durable = max(durable, m.End)
	r := recovery{config: config, store: m.Store, mark: max(durable, logfile.ReadMark(config.Dir, m.Store))}
	defer func() {
		if err != nil {
			for _, seg := range r.list {
				err = errors.Join(err, seg.close())
			}
		}
	}()
	if err := r.openListed(m.Segments); err != nil {
		return nil, false, err
	}
	end, err := r.findEnd(durable)
	if err != nil {
		return nil, false, err
	}
	l := newLog(config, m)
	l.legacy = r.active().Version == 1
	l.segments.Store(newSegments(r.list))
	l.synced.Store(uint64(r.mark))
	l.syncer.inherited = end
	tornHere, tornLater, err := r.measureTornTail(end)
	if err != nil {
		return nil, false, err
	}
	l.torn = tornHere + tornLater
	if r.active().Version < envelope.Version {
		l.roller.tail = outdated
	} else if tornHere > 0 {
		l.roller.tail = torn
	}
	l.end.Store(uint64(r.visibleEnd(end)))
	// Only a writer's unsynced segments need their files.
	for i, seg := range r.list {
		if config.ReadOnly || i+1 < len(r.list) && r.list[i+1].Start <= r.mark {
			_ = seg.closeFile() // nothing was written through it
		}
	}
	return l, r.dangling, nil
}

// recovery opens segments and finds the end of the log.
type recovery struct {
	config   Config
	store    envelope.StoreID
	mark     Position
	list     []*segment
	dangling bool
}

func (r *recovery) active() *segment { return r.list[len(r.list)-1] }

// visibleEnd stops a reader at the sync mark if the writer hides unsynced commits. Call it after
// finding the end, so that a writer who arrives later cannot have added to that.
func (r *recovery) visibleEnd(end Position) Position {
	if r.config.ReadOnly && logfile.UnsyncedIsHidden(r.config.Dir) {
		if mark := logfile.ReadMark(r.config.Dir, r.store); mark != 0 {
			return min(end, max(mark, r.mark))
		}
	}
	return end
}

func (r *recovery) openListed(listed []logfile.Listing) error {
	last := len(listed) - 1
	for _, entry := range listed[:last] {
		seg, err := openEnded(r.config.Dir, r.store, entry)
		if err != nil {
			return err
		}
		r.list = append(r.list, seg)
	}
	return r.openUnlisted(listed[last].Identity)
}

// openEnded maps a segment whose length is known, and keeps no descriptor for it.
func openEnded(dir vfs.Dir, store envelope.StoreID, entry logfile.Listing) (*segment, error) {
	seg, err := openSegment(dir, store, entry.Identity, vfs.ReadOnly)
	if err != nil {
		return nil, err
	}
	seg.ended.Store(&entry.Ending)
	if length := seg.offset(entry.Limit()); seg.size.Load() < length {
		err = seg.shortened(length)
	} else {
		err = seg.mapBytes(length)
	}
	if err = errors.Join(err, seg.closeFile()); err != nil {
		return nil, errors.Join(err, seg.close())
	}
	return seg, nil
}

// openUnlisted opens a segment whose length the manifest does not give.
func (r *recovery) openUnlisted(id logfile.Identity) error {
	mode := vfs.ReadWrite
	if r.config.ReadOnly {
		mode = vfs.ReadOnly
	}
	seg, err := openSegment(r.config.Dir, r.store, id, mode)
	if err != nil {
		return err
	}
	length := seg.size.Load()
	if !r.config.ReadOnly && vfs.MapsPastEnd { // elsewhere that would change the file, and waits for Resume
		var before int64 // by the files, since the last of them has no ending yet
		for _, earlier := range r.list {
			before += earlier.size.Load()
		}
		length = r.config.continuedSize(seg, before)
	}
	if err := seg.mapBytes(length); err != nil {
		return errors.Join(err, seg.close())
	}
	r.list = append(r.list, seg)
	return nil
}

func (s *segment) shortened(length int64) error {
	return fault.At(s.Name(), s.size.Load(), "the log segment is cut short: it had at least %d bytes", length)
}

// findEnd reads on from a commit boundary in the last listed segment.
func (r *recovery) findEnd(from Position) (Position, error) {
	for {
		seg := r.active()
		if seg.size.Load() < seg.offset(from) {
			return 0, seg.shortened(seg.offset(from))
		}
		end, next, err := seg.scan(from, r.mark)
		if err != nil || next.Start == 0 {
			return end, seg.placeFault(err)
		}
		if err := r.openUnlisted(next); err != nil {
			if end >= r.mark && fault.Find(err) != nil {
				r.dangling = true
				return end, nil
			}
			return 0, err
		}
		seg.ended.Store(&logfile.Ending{End: end, Sealed: true})
		from = next.Start + headerSize
	}
}

// scan returns the end of the segment's last whole commit and, if a seal follows,
// the segment that it names.
func (s *segment) scan(from, mark Position) (end Position, next logfile.Identity, err error) {
	defer fault.Catch(fault.Arm(), &err)
	var r Record
	var requested Position
	for at, end := from, from; ; at += Position(r.Size) {
		if at >= requested && s.offset(at) < s.size.Load() {
			requested = s.readAhead(at, s.Start+Position(s.size.Load()))
		}
		src := s.written(at)
		sound := r.Parse(src, at) && r.HeadIntact(src, s.Salt)
		if sound && (at >= mark || r.IsSeal()) {
			sound = r.Intact(src, s.Salt)
		}
		switch {
		case sound && r.IsSeal() && at == end && at < r.Successor().Start && r.Successor().Start < math.MaxInt64-headerSize:
			next = r.Successor()
			return end, next, logfile.CheckMark(mark, end, next.Start+headerSize)
		case sound && !r.IsSeal():
			if r.Last {
				if err := logfile.CheckMark(mark, end, at+Position(r.Size)); err != nil {
					return 0, logfile.Identity{}, err
				}
				end = at + Position(r.Size)
			}
		case end >= mark:
			return end, logfile.Identity{}, nil
		case len(src) == 0:
			return 0, logfile.Identity{}, s.shortened(s.size.Load() + 1)
		default:
			return 0, logfile.Identity{}, s.damage(at, "a record that had been synced is damaged or cut short")
		}
	}
}

// placeFault names the segment in a memory fault that happened in it.
func (s *segment) placeFault(err error) error {
	if damage := fault.Find(err); damage != nil && damage.File == "" {
		damage.File, damage.Offset = newSegments([]*segment{s}).PlaceAddress(damage.Address)
	}
	return err
}

// measureTornTail counts the bytes after the end of the log: here in the active segment, and
// later in files that no seal leads to.
func (r *recovery) measureTornTail(end Position) (here, later int64, err error) {
	seg := r.active()
	used, err := usedSize(seg.file, seg.offset(end))
	if err != nil {
		return 0, 0, err
	}
	names, err := r.config.Dir.List()
	for _, name := range names {
		if start, ok := logfile.ParseSegmentName(name); ok && start > seg.Start {
			later += appendedBytes(r.config.Dir, name)
		}
	}
	return used - seg.offset(end), later, err
}

// appendedBytes ignores errors, since its result is only for a report.
func appendedBytes(dir vfs.Dir, name string) int64 {
	f, err := dir.Open(name, vfs.ReadOnly)
	if err != nil {
		return 0
	}
	defer f.Close()
	if header, _ := logfile.ReadHeader(f, name); header.Survivors {
		return 0
	}
	used, _ := usedSize(f, headerSize)
	return max(0, used-headerSize)
}

// Resume readies a log that was opened for writing, while nothing reads it. It deletes the
// segments that are not part of the log. It syncs the folder first, or a power cut could bring
// back an older manifest that lists them.
func (l *Log) Resume() error {
	dir, segments := l.config.Dir, l.Segments()
	if err := dir.Sync(); err != nil {
		return err
	}
	names, err := dir.List()
	if err != nil {
		return err
	}
	for _, name := range names {
		if start, ok := logfile.ParseSegmentName(name); ok && !slices.Contains(segments.starts, start) {
			_ = l.history.dispose(start) // a stray file costs only space, and a reader may hold it
		} else if start, ok := logfile.ParseHistoryName(name); ok && !l.history.keeps(start) {
			_ = dir.Remove(name)
		}
	}
	l.syncer.named = segments.active().Start
	l.resumed, l.copyOnWrite = true, vfs.CopiesOnWrite(segments.active().file)
	if l.roller.tail != clean {
		// On a full disk, Append tries again and reports it.
		if err := l.Roll(); errors.Is(err, vfs.ErrSyncFailed) {
			return err
		}
	} else if seg := segments.active(); !vfs.MapsPastEnd {
		// If there is no room to continue the segment, Append will start another.
		_ = seg.mapRoom(seg.size.Load()+sealSize, l.config.continuedSize(seg, segments.ended))
	}
	return nil
}

// TrimAbandoned gives back the space that a killed process had preallocated for a large commit.
// Torn bytes can be cut off only once a seal before them is durable.
func (l *Log) TrimAbandoned() error {
	if seg := l.Segments().active(); seg.size.Load()-seg.offset(l.End()) > l.SegmentSize() {
		if err := l.Roll(); err != nil {
			return err
		}
	}
	segments := l.Segments()
	for _, start := range segments.starts[segments.Search(l.Synced()):] {
		if segments.Slack(start) > l.SegmentSize() {
			return l.Sync()
		}
	}
	return nil
}
