package wal

import (
	"slices"
	"sync"

	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

type manifestState struct {
	mu    sync.Mutex // held through a replacement of the file
	saved logfile.Manifest
}

// saveManifest replaces the file if change, given a copy, says that it should. After an
// error the old one stands, unless that matches vfs.ErrSyncFailed: then either may.
func (l *Log) saveManifest(change func(*logfile.Manifest) bool) error {
	l.manifest.mu.Lock()
	defer l.manifest.mu.Unlock()
	m := l.manifest.saved
	m.Segments = slices.Clone(m.Segments)
	if !change(&m) {
		return nil
	}
	if err := m.Write(l.config.Dir); err != nil {
		return l.noteSyncFailure(err)
	}
	l.manifest.saved = m
	return nil
}

// describe extends m to the synced part of the log, and reports whether that
// added a segment.
func (l *Log) describe(m *logfile.Manifest) bool {
	known := len(m.Segments)
	m.End = max(m.End, l.Synced())
	list := l.Segments().list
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
	return l.saveManifest(l.describe)
}

// Settings returns the bytes that the log keeps for its owner.
func (l *Log) Settings() []byte {
	l.manifest.mu.Lock()
	defer l.manifest.mu.Unlock()
	return l.manifest.saved.Settings
}

// SetSettings replaces them, atomically and durably.
func (l *Log) SetSettings(settings []byte) error {
	return l.saveManifest(func(m *logfile.Manifest) bool {
		m.Settings = settings
		return true
	})
}
