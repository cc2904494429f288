package wal

import (
	"errors"
	"io/fs"
	"math"
	"slices"
	"sync"

	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/vfs"
)

const (
	manifestName    = "MANIFEST"
	manifestMagic   = "SCTR-MAN"
	maxManifestSize = 16 << 20
)

// manifest tells a segment that was lost from one that was retired.
type manifest struct {
	store    envelope.StoreID
	settings []byte
	end      Position   // the log is durable at least this far
	segments []identity // those that start before end; never empty
}

type manifestState struct {
	mu    sync.Mutex // held through a replacement of the file
	saved manifest
}

func (m *manifest) encode() []byte {
	data := envelope.Begin(manifestMagic, m.store, 24+len(m.settings)+16*len(m.segments))
	data = envelope.AppendBytes(data, m.settings)
	data = envelope.AppendUint64(data, uint64(m.end), uint64(len(m.segments)))
	for _, seg := range m.segments {
		data = envelope.AppendUint64(data, uint64(seg.start), seg.salt)
	}
	return envelope.Finish(data)
}

func decodeManifest(data []byte) (manifest, error) {
	store, body, err := envelope.Open(manifestName, manifestMagic, data)
	if err != nil {
		return manifest{}, err
	}
	m := manifest{store: store, settings: body.Bytes(), end: Position(body.Uint64())}
	m.segments = make([]identity, body.Count(16))
	sound := len(m.segments) > 0 && m.end <= math.MaxInt64
	var floor Position
	for i := range m.segments {
		seg := identity{Position(body.Uint64()), body.Uint64()}
		sound = sound && seg.start >= floor && seg.start < m.end && m.end-seg.start >= headerSize
		m.segments[i], floor = seg, seg.start+headerSize+sealSize
	}
	if !sound || !body.Done() {
		return manifest{}, fault.At(manifestName, 0, "the list of segments is impossible")
	}
	return m, nil
}

func readManifest(dir vfs.Dir) (manifest, error) {
	data, err := dir.ReadFile(manifestName, maxManifestSize)
	if errors.Is(err, fs.ErrNotExist) {
		return manifest{}, fault.At(manifestName, 0, "the manifest is missing")
	} else if err != nil {
		return manifest{}, err
	}
	return decodeManifest(data)
}

// saveManifest replaces the file if change, given a copy, says that it should.
func (l *Log) saveManifest(change func(*manifest) bool) error {
	l.manifest.mu.Lock()
	defer l.manifest.mu.Unlock()
	m := l.manifest.saved
	if !change(&m) {
		return nil
	}
	if err := l.config.Dir.Replace(manifestName, m.encode()); err != nil {
		return err
	}
	l.manifest.saved = m
	return nil
}

// describe extends m to the synced part of the log, and reports whether that
// added a segment.
func (l *Log) describe(m *manifest) bool {
	known := len(m.segments)
	m.end, m.segments = l.Synced(), slices.Clip(m.segments)
	for _, seg := range l.Segments().list {
		if seg.start > m.segments[len(m.segments)-1].start && seg.start < m.end {
			m.segments = append(m.segments, seg.identity)
		}
	}
	return len(m.segments) > known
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
	return l.manifest.saved.settings
}

// SetSettings replaces them, atomically and durably.
func (l *Log) SetSettings(settings []byte) error {
	return l.saveManifest(func(m *manifest) bool {
		m.settings = settings
		return true
	})
}
