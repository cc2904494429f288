package wal

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Config says where a log is and how it grows.
type Config struct {
	Dir      vfs.Dir
	ReadOnly bool
	InMemory bool      // a file's bytes go with its mapping
	Random   io.Reader // gives the store id and the salts

	// A new segment takes a share of the log's size within these bounds, or more if one
	// commit needs it.
	MinSegmentSize, MaxSegmentSize int64
}

// segmentSize is an eighth of a small log and a sixty-fourth of a large one. More segments give
// compaction a better choice of victims, and need less room on a full disk.
func (c Config) segmentSize(logSize int64) int64 {
	size := min(max(min(logSize/8, 32*c.MinSegmentSize), logSize/64, c.MinSegmentSize), c.MaxSegmentSize)
	if size >= vfs.HugePage {
		return size / vfs.HugePage * vfs.HugePage
	}
	return size / c.MinSegmentSize * c.MinSegmentSize
}

// continuedSize is how large the active segment that Open found may grow.
func (c Config) continuedSize(seg *segment, logSize int64) int64 {
	return max(seg.size.Load()+sealSize, c.segmentSize(logSize))
}

// Log is an open log.
type Log struct {
	config Config
	store  envelope.StoreID
	torn   int64
	legacy bool // the active segment was of format 1 at Open

	segments atomic.Pointer[Segments] // always stored before end moves into a new segment
	listMu   sync.Mutex               // orders the changes of segments
	end      atomic.Uint64
	synced   atomic.Uint64

	// These belong to the appender.
	resumed     bool
	copyOnWrite bool
	roller      roller
	buffer      []byte

	syncer       Syncer
	manifest     manifestFile
	preallocator Preallocator
	follower     Follower
	history      History
}

func newLog(config Config, m logfile.Manifest) *Log {
	l := &Log{config: config, store: m.Store}
	l.roller.log, l.syncer.log, l.manifest.log, l.preallocator.log, l.follower.log = l, l, l, l, l
	l.syncer.mark = logfile.MarkFile{Dir: config.Dir, Store: m.Store}
	l.history.log, l.manifest.saved = l, m
	l.history.publish(m.History)
	l.manifest.vacant.Store(uint64(m.Vacant))
	return l
}

// Syncer returns the part that makes the log durable.
func (l *Log) Syncer() *Syncer { return &l.syncer }

// Preallocator returns the part that takes disk space ahead of Append.
func (l *Log) Preallocator() *Preallocator { return &l.preallocator }

// Follower returns the part that keeps a read-only log up with its writer.
func (l *Log) Follower() *Follower { return &l.follower }

// History returns the part that keeps retired segments for the change feed.
func (l *Log) History() *History { return &l.history }

// StoreID returns the id that all of the store's files carry.
func (l *Log) StoreID() envelope.StoreID { return l.store }

// Segments returns the current segments. They cover any result of an earlier call of End.
func (l *Log) Segments() *Segments { return l.segments.Load() }

// End returns the position after the last commit.
func (l *Log) End() Position { return Position(l.end.Load()) }

// Synced returns the position before which everything is known to be durable.
func (l *Log) Synced() Position { return Position(l.synced.Load()) }

// TornBytes returns how many bytes of unfinished writes Open found after End.
func (l *Log) TornBytes() int64 { return l.torn }

// Size returns the bytes in the segments.
func (l *Log) Size() int64 {
	end, segments := l.End(), l.Segments()
	return segments.ended + max(0, segments.active().offset(end))
}

// SegmentSize returns the size that a new segment would be given.
func (l *Log) SegmentSize() int64 { return l.SegmentSizeAt(l.Size()) }

// SegmentSizeAt returns that size for a log of so many bytes.
func (l *Log) SegmentSizeAt(logSize int64) int64 {
	// Some of the history counts, or a small, busy store would keep a file for each instant.
	return l.config.segmentSize(max(logSize, min(l.history.Bytes(), 256*l.config.MinSegmentSize)))
}

// Room returns how many more bytes the active segment can take. It is for the appender.
func (l *Log) Room() int64 {
	seg := l.Segments().active()
	return int64(len(seg.data)) - seg.offset(l.End()) - sealSize
}

// Legacy reports whether Open found the log in format 1.
func (l *Log) Legacy() bool { return l.legacy }

// Format returns the version of the file format that the log has now. Resume converts an earlier
// one or, on a full disk, the first Append.
func (l *Log) Format() int { return int(l.Segments().active().Version) }

// Append writes one or more records as a commit, and sets their Position, Size
// and Last. The commit then survives the death of the process; it survives a
// power cut after Sync. It may reappear at the next Open after an error that matches
// fault.ErrOutcomeUnknown. The log stays usable unless the error matches vfs.ErrSyncFailed.
func (l *Log) Append(records []Record) error {
	var size int64
	for i := range records {
		records[i].Size, records[i].Last = records[i].EncodedSize(), i == len(records)-1
		size += int64(records[i].Size)
	}
	seg, err := l.makeRoom(size)
	if err != nil {
		return err
	}
	at := l.End()
	if err := l.write(seg, records, at, size); err != nil {
		l.roller.tail = failed
		return fmt.Errorf("%w: %w", fault.ErrOutcomeUnknown, err)
	}
	l.end.Store(uint64(at) + uint64(size))
	const lookAhead = 128 // the next small commit then waits for no memory
	if next := seg.offset(at) + size + lookAhead; next < int64(len(seg.data)) {
		machine.Prefetch(&seg.data[next])
	}
	return nil
}

// makeRoom returns the active segment, once that has disk space for a commit of so many bytes.
func (l *Log) makeRoom(size int64) (*segment, error) {
	if l.roller.tail != clean || size > l.Room() {
		if err := l.roller.roll(size, 0); err != nil {
			return nil, err
		}
	}
	seg := l.Segments().active()
	if need := seg.offset(l.End()) + size + sealSize; need > seg.size.Load() {
		return seg, seg.preallocate(need, l.preallocator.step(), l.preallocator.piece(size))
	}
	return seg, nil
}

// write puts records of so many bytes at a position past the end, and sets their Position.
func (l *Log) write(seg *segment, records []Record, at Position, size int64) (err error) {
	offset := seg.offset(at)
	// A copy into the mapping costs a fraction of a system call, but dirties a
	// whole huge page for the next sync. So it is for writers who seldom sync.
	const manyUnsynced, maxBuffer = 64 << 10, 1 << 20
	// On a full btrfs, a store that spans two pages can fault for ever.
	const page = 4 << 10
	mayHang := l.copyOnWrite && offset%page+size > page
	if mayHang && size > maxBuffer {
		err = seg.writeRecords(records, at)
	} else if !mayHang && (at-l.Synced() >= manyUnsynced || size > maxBuffer) {
		if err = encodeAll(seg.data[offset:offset+size], records, at, seg.Salt); err != nil {
			err = seg.writeAfterFault(records, at, size, err)
		}
	} else {
		l.buffer = slices.Grow(l.buffer[:0], int(size))[:size]
		if err = encodeAll(l.buffer, records, at, seg.Salt); err == nil {
			_, err = seg.file.WriteAt(l.buffer, offset)
		}
	}
	return err
}

// MayRevive reports whether the commit of a failed Append may reappear at the next Open. A later
// Append that succeeds rules that out. It is for the appender.
func (l *Log) MayRevive() bool { return l.roller.tail == failed }

func encodeAll(dst []byte, records []Record, at Position, salt uint64) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	for i := range records {
		r := &records[i]
		r.Position = at
		r.Encode(dst, salt)
		dst, at = dst[r.Size:], at+Position(r.Size)
	}
	return nil
}

// writeAfterFault repeats a commit with system calls after writing to the mapping faulted. They
// succeed or name the cause: a copy-on-write file system can run out of room even for
// preallocated blocks.
func (s *segment) writeAfterFault(records []Record, at Position, size int64, cause error) error {
	if length, err := s.file.Size(); err != nil {
		return err
	} else if length < s.offset(at)+size {
		return s.damage(at, fault.Find(cause).Reason)
	}
	return s.writeRecords(records, at)
}

// writeRecords writes a commit with system calls, and copies no large value.
func (s *segment) writeRecords(records []Record, at Position) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	w := bufio.NewWriterSize(io.NewOffsetWriter(s.file, s.offset(at)), 64<<10)
	for i := range records {
		r := &records[i]
		r.Position, at = at, at+Position(r.Size)
		head := make([]byte, int(r.Size)-len(r.Value))
		r.EncodeHead(head, s.Salt)
		_, _ = w.Write(head) // Flush reports the first error
		_, _ = w.Write(r.Value)
	}
	return w.Flush()
}

func (l *Log) editList(edit func([]*segment) []*segment) {
	l.listMu.Lock()
	defer l.listMu.Unlock()
	l.segments.Store(newSegments(edit(slices.Clone(l.Segments().list))))
}

// Close releases everything, even if it fails. With settle, it first syncs a log that
// was resumed, records its length and trims it. Nothing may be reading the log.
func (l *Log) Close(settle bool) error {
	var errs []error
	if l.resumed && settle {
		err := l.Sync()
		if err == nil {
			err = l.manifest.update(func(m *logfile.Manifest) bool { return l.manifest.describe(m) || m.End != l.manifest.saved.End })
			if vfs.IsFull(err) { // the seals and the mark say as much
				err = nil
			}
		}
		errs = append(errs, err)
		// Cutting off torn bytes would need a sync of its own before the segment
		// could be continued, so they are left for the next seal.
		if seg := l.Segments().active(); err == nil && l.roller.tail == clean {
			errs = append(errs, seg.unmap(), seg.trimAndClose(seg.offset(l.End())))
		}
	}
	l.syncer.mu.Lock()
	defer l.syncer.mu.Unlock()
	l.syncer.failure = cmp.Or(l.syncer.failure, fs.ErrClosed)
	for _, seg := range slices.Concat(l.Segments().list, l.follower.outgrown, l.history.resident) {
		errs = append(errs, seg.close())
	}
	l.syncer.mark.Close()
	return errors.Join(errs...)
}
