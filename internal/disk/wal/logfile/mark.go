package logfile

import (
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

const (
	MarkName  = "SYNCED"
	markMagic = "SCTR-SYN"
	markSize  = envelope.Overhead + 8
)

// MarkFile holds the sync mark: the latest position known to be durable. It is written after
// each sync and never synced itself, since an old or missing mark only claims less.
//
// Its lock tells readers in other processes to stop at the mark. When a write fails the file is
// closed, so that they do not stop at a stale one.
type MarkFile struct {
	Dir   vfs.Dir
	Store envelope.StoreID

	file       vfs.File // nil until the first write
	wantLocked bool
	locked     bool
}

// Write stores the mark. A failure costs only precision, so it is not reported.
func (m *MarkFile) Write(synced Position) {
	var err error
	if m.file == nil {
		if m.file, err = m.Dir.Open(MarkName, vfs.Create); err != nil {
			m.file = nil
			return
		}
	}
	data := envelope.Finish(envelope.AppendUint64(envelope.Begin(markMagic, m.Store, 8), uint64(synced)))
	if _, err = m.file.WriteAt(data, 0); err == nil && m.wantLocked && !m.locked {
		m.locked, err = m.file.TryLock(vfs.Exclusive)
	}
	if err != nil {
		m.Close()
	}
}

// Lock writes the mark and locks the file, which later writes keep locked.
func (m *MarkFile) Lock(synced Position) {
	const attempts = 200 // a reader holds the lock for an instant, to test it
	m.wantLocked = true
	for range attempts {
		m.Write(synced)
		if m.locked || m.file == nil {
			return
		}
		time.Sleep(time.Millisecond)
	}
}

// Close releases the file and its lock.
func (m *MarkFile) Close() {
	if m.file != nil {
		_ = m.file.Close() // nothing depends on what it holds
	}
	m.file, m.locked = nil, false
}

// ReadMark returns zero for a mark that is missing, damaged or another store's.
func ReadMark(dir vfs.Dir, store envelope.StoreID) Position {
	for range 3 { // a read can overlap the writer's write
		data, err := dir.ReadFile(MarkName, markSize)
		if err != nil {
			break
		}
		if owner, body, err := envelope.Open(MarkName, markMagic, data); err == nil && owner == store {
			return Position(body.Uint64())
		}
	}
	return 0
}

// CheckMark refuses a mark between two neighbouring commit boundaries. No sync ends
// there, so the mark and the log are of different histories.
func CheckMark(mark, boundary, next Position) error {
	if boundary < mark && mark < next {
		return fault.At(MarkName, 0, "the mark %d is not the end of a commit: the file does not belong with this log", mark)
	}
	return nil
}

// UnsyncedIsHidden reports whether a live writer has locked the mark.
func UnsyncedIsHidden(dir vfs.Dir) bool {
	f, err := dir.Open(MarkName, vfs.ReadOnly)
	if err != nil {
		return false
	}
	defer f.Close()
	free, err := f.TryLock(vfs.Shared)
	return err == nil && !free
}
