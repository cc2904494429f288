package wal

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// manifestFile keeps the manifest in step with the log.
type manifestFile struct {
	log    *Log
	vacant atomic.Uint64 // saved.Vacant, for readers who must not wait for mu

	mu    sync.Mutex // held through a replacement of the file
	saved logfile.Manifest
}

// update replaces the file if change, given a copy, says that it should. After an
// error the old one stands, unless that matches vfs.ErrSyncFailed: then either may.
func (f *manifestFile) update(change func(*logfile.Manifest) bool) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	m := f.saved
	m.Segments, m.History = slices.Clone(m.Segments), m.History.Clone()
	if !change(&m) {
		return nil
	}
	if err := m.Write(f.log.config.Dir); err != nil {
		return f.log.syncer.noteFailure(err)
	}
	f.saved = m
	f.log.history.publish(m.History)
	return nil
}

// describe extends m to the synced part of the log, and reports whether that
// added a segment.
func (f *manifestFile) describe(m *logfile.Manifest) bool {
	known := len(m.Segments)
	m.End = max(m.End, f.log.Synced())
	list := f.log.Segments().list
	for i, seg := range list {
		if seg.Start > m.Last().Start && seg.Start < m.End {
			m.Segments[len(m.Segments)-1].Ending = list[i-1].ending()
			m.Segments = append(m.Segments, logfile.Listing{Identity: seg.Identity})
		}
	}
	return len(m.Segments) > known
}

// SyncAndList is Sync, after which the manifest lists every synced segment. A
// position may be given to Open as durable only if it was reached before a call.
func (l *Log) SyncAndList() error {
	if err := l.Sync(); err != nil {
		return err
	}
	return l.manifest.update(l.manifest.describe)
}

// Settings returns the bytes that the log keeps for its owner.
func (l *Log) Settings() []byte {
	l.manifest.mu.Lock()
	defer l.manifest.mu.Unlock()
	return l.manifest.saved.Settings
}

// SetSettings replaces them, atomically and durably.
func (l *Log) SetSettings(settings []byte) error {
	return l.manifest.update(func(m *logfile.Manifest) bool {
		m.Settings = settings
		return true
	})
}
