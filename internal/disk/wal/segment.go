package wal

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// unended is the ending of the active segment.
var unended = logfile.Ending{End: math.MaxInt64}

type segment struct {
	logfile.Header
	ended   atomic.Pointer[logfile.Ending] // nil while it is active
	mapping vfs.Mapping
	data    []byte // all of mapping; the active segment's reaches past its file

	resizing sync.Mutex   // held to extend, cut or close the file
	file     vfs.File     // nil once the segment is sealed and synced
	size     atomic.Int64 // of the file, not counting what Windows adds for the mapping
}

// openSegment opens a segment's file and checks its header, but does not map it.
func openSegment(dir vfs.Dir, store envelope.StoreID, want logfile.Identity, mode vfs.Mode) (*segment, error) {
	f, err := dir.Open(want.Name(), mode)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.At(want.Name(), 0, "the log segment is missing")
	} else if err != nil {
		return nil, err
	}
	s := &segment{file: f}
	s.Header, err = logfile.ReadHeader(f, want.Name())
	switch {
	case err != nil:
	case s.Store != store:
		err = fault.At(want.Name(), 0, "the log segment belongs to another store")
	case s.Identity != want:
		err = fault.At(want.Name(), 0, "this is not the log segment that was written under this name")
	default:
		err = s.measure()
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return s, nil
}

func (s *segment) ending() logfile.Ending {
	if e := s.ended.Load(); e != nil {
		return *e
	}
	return unended
}

func (s *segment) measure() error {
	size, err := s.file.Size()
	s.size.Store(size)
	return err
}

func (s *segment) mapBytes(length int64) error {
	if length > math.MaxInt {
		return fmt.Errorf("%s: %d bytes are too many to map on this platform", s.Name(), length)
	}
	mapping, err := s.file.Map(0, int(length))
	if err == nil {
		s.mapping, s.data = mapping, mapping.Bytes()
	}
	return err
}

// mapRoom maps want bytes, replacing any earlier mapping, which nobody may be reading. Where a
// mapping takes disk space and the disk is full, it settles for less, down to need.
func (s *segment) mapRoom(need, want int64) error {
	old := s.mapping
	for ; ; want /= 2 {
		err := s.mapBytes(max(need, want))
		if err == nil && old != nil {
			return old.Close()
		} else if want <= need || !vfs.IsFull(err) {
			return err
		}
	}
}

func (s *segment) offset(at Position) int64 { return int64(at - s.Start) }

// written returns the bytes from a position to the end of the file. The mapping may be
// longer, and a damaged length must not lead there.
func (s *segment) written(at Position) []byte {
	end := min(Position(s.size.Load()), Position(len(s.data)))
	return s.data[min(at-s.Start, end):end]
}

func (s *segment) damage(at Position, reason string) *fault.Damage {
	return fault.At(s.Name(), s.offset(at), "%s", reason)
}

// trimAndClose cuts off the zeros after length. They are harmless, so it ignores a refusal,
// which Windows gives while the file is mapped.
func (s *segment) trimAndClose(length int64) error {
	s.resizing.Lock()
	defer s.resizing.Unlock()
	if (s.size.Load() > length || !vfs.MapsPastEnd) && s.file.Truncate(length) == nil {
		s.size.Store(length)
	}
	return s.closeFile()
}

func (s *segment) closeFile() error {
	f := s.file
	if f == nil {
		return nil
	}
	s.file = nil
	return f.Close()
}

func (s *segment) unmap() error {
	m := s.mapping
	if m == nil {
		return nil
	}
	s.mapping = nil
	return m.Close()
}

func (s *segment) close() error { return errors.Join(s.unmap(), s.closeFile()) }

// usedSize returns the offset after the last byte of f that is not zero, looking
// no further back than from.
func usedSize(f vfs.File, from int64) (int64, error) {
	end, err := f.Size()
	if err != nil || end <= from {
		return from, err
	}
	block := make([]byte, min(end-from, 64<<10))
	zeros := make([]byte, len(block))
	for end > from {
		start := max(from, end-int64(len(block)))
		n, err := f.ReadAt(block[:end-start], start)
		if err != nil && err != io.EOF {
			return 0, err
		}
		if !bytes.Equal(block[:n], zeros[:n]) {
			return start + int64(len(bytes.TrimRight(block[:n], "\x00"))), nil
		}
		end = start
	}
	return from, nil
}

// persist makes a new segment durable, with its name.
func persist(dir vfs.Dir, seg *segment) error {
	if err := vfs.Sync(seg.file); err != nil {
		return err
	}
	return dir.Sync()
}

// discard closes and deletes a segment that never entered the log.
func discard(dir vfs.Dir, seg *segment) error {
	return errors.Join(seg.close(), dir.Remove(seg.Name()))
}
