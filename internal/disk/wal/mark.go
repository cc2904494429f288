package wal

import (
	"time"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

const (
	markName  = "SYNCED"
	markMagic = "SCTR-SYN"
	markSize  = envelope.Overhead + 8
)

// markFile holds the mark. It is written after each sync and never synced itself:
// an old or a missing mark is still true, only weaker.
//
// Its lock tells readers in other processes to stop at the mark. When a write
// fails the file is closed, so that they do not stop at a stale one.
type markFile struct {
	dir        vfs.Dir
	store      envelope.StoreID
	file       vfs.File // nil until the first write
	wantLocked bool
	locked     bool
}

func (m *markFile) write(synced Position) {
	var err error
	if m.file == nil {
		if m.file, err = m.dir.Open(markName, vfs.Create); err != nil {
			m.file = nil
			return
		}
	}
	data := envelope.Finish(envelope.AppendUint64(envelope.Begin(markMagic, m.store, 8), uint64(synced)))
	if _, err = m.file.WriteAt(data, 0); err == nil && m.wantLocked && !m.locked {
		m.locked, err = m.file.TryLock(vfs.Exclusive)
	}
	if err != nil {
		m.close()
	}
}

func (m *markFile) close() {
	if m.file != nil {
		_ = m.file.Close() // nothing depends on what it holds
	}
	m.file, m.locked = nil, false
}

// HideUnsynced syncs, and from then on keeps readers in other processes from
// seeing a commit before it is durable.
func (l *Log) HideUnsynced() error {
	if err := l.Sync(); err != nil {
		return err
	}
	l.syncer.mu.Lock()
	defer l.syncer.mu.Unlock()
	m := &l.syncer.mark
	m.wantLocked = true
	// A reader holds the lock for an instant, to test it.
	for range 200 {
		if m.write(l.Synced()); m.locked || m.file == nil {
			break
		}
		time.Sleep(time.Millisecond)
	}
	return nil
}

// readMark returns zero for a mark that is missing, damaged or another store's.
func readMark(dir vfs.Dir, store envelope.StoreID) Position {
	for range 3 { // a read can overlap the writer's write
		data, err := dir.ReadFile(markName, markSize)
		if err != nil {
			break
		}
		if owner, body, err := envelope.Open(markName, markMagic, data); err == nil && owner == store {
			return Position(body.Uint64())
		}
	}
	return 0
}

// checkMark refuses a mark between two neighbouring commit boundaries. No sync ends
// there, so the mark and the log are of different histories.
func checkMark(mark, boundary, next Position) error {
	if boundary < mark && mark < next {
		return fault.At(markName, 0, "the mark %d is not the end of a commit: the file does not belong with this log", mark)
	}
	return nil
}

// unsyncedIsHidden reports whether a live writer has called HideUnsynced.
func unsyncedIsHidden(dir vfs.Dir) bool {
	f, err := dir.Open(markName, vfs.ReadOnly)
	if err != nil {
		return false
	}
	defer f.Close()
	free, err := f.TryLock(vfs.Shared)
	return err == nil && !free
}
