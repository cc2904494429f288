package wal

import (
	"errors"
	"io/fs"
	"math"
	"slices"
	"sync"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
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
	end      Position  // the log is durable at least this far
	vacant   Position  // no retired segment reached past this
	segments []listing // those that start before end; never empty
}

// listing is a segment as the manifest has it. The last one's ending is zero.
type listing struct {
	identity
	ending
}

type manifestState struct {
	mu    sync.Mutex // held through a replacement of the file
	saved manifest
}

func (m *manifest) last() listing { return m.segments[len(m.segments)-1] }

func (m *manifest) encode() []byte {
	data := envelope.Begin(manifestMagic, m.store, 32+len(m.settings)+32*len(m.segments))
	data = envelope.AppendBytes(data, m.settings)
	data = envelope.AppendUint64(data, uint64(m.end), uint64(m.vacant), uint64(len(m.segments)))
	for _, seg := range m.segments {
		data = envelope.AppendUint64(data, uint64(seg.start), seg.salt, uint64(seg.end), uint64(seg.limit()))
	}
	return envelope.Finish(data)
}

func decodeManifest(data []byte) (manifest, error) {
	store, body, err := envelope.Open(manifestName, manifestMagic, data)
	if err != nil {
		return manifest{}, err
	}
	m := manifest{store: store, settings: body.Bytes(), end: Position(body.Uint64())}
	sound := true
	if body.Version == 1 {
		m.segments = decodeAdjoining(body)
	} else {
		m.vacant, m.segments = Position(body.Uint64()), make([]listing, body.Count(32))
		for i := range m.segments {
			seg := &m.segments[i]
			seg.start, seg.salt, seg.end = Position(body.Uint64()), body.Uint64(), Position(body.Uint64())
			limit := Position(body.Uint64())
			seg.sealed = limit != seg.end
			sound = sound && limit == seg.limit()
		}
	}
	if !sound || !body.Done() || !m.possible() {
		return manifest{}, fault.At(manifestName, 0, "the list of segments is impossible")
	}
	return m, nil
}

// decodeAdjoining reads the list of format 1, in which each segment ends with a seal
// just before the next.
func decodeAdjoining(body *envelope.Body) []listing {
	segments := make([]listing, body.Count(16))
	for i := range segments {
		if segments[i].identity = (identity{Position(body.Uint64()), body.Uint64()}); i > 0 {
			segments[i-1].ending = ending{segments[i].start - sealSize, true}
		}
	}
	return segments
}

func (m *manifest) possible() bool {
	if len(m.segments) == 0 || m.end > math.MaxInt64 || m.last().ending != (ending{}) || m.vacant > m.last().start {
		return false
	}
	var floor Position
	for i, seg := range m.segments {
		if i == len(m.segments)-1 {
			seg.end = m.end
		}
		if seg.start < floor || seg.end > m.end || seg.start > seg.end || seg.end-seg.start < headerSize {
			return false
		}
		floor = seg.limit()
	}
	return true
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

// saveManifest replaces the file if change, given a copy, says that it should. After an
// error the old one stands, unless that matches vfs.ErrSyncFailed: then either may.
func (l *Log) saveManifest(change func(*manifest) bool) error {
	l.manifest.mu.Lock()
	defer l.manifest.mu.Unlock()
	m := l.manifest.saved
	m.segments = slices.Clone(m.segments)
	if !change(&m) {
		return nil
	}
	if err := l.config.Dir.Replace(manifestName, m.encode()); err != nil {
		return l.noteSyncFailure(err)
	}
	l.manifest.saved = m
	return nil
}

// describe extends m to the synced part of the log, and reports whether that
// added a segment.
func (l *Log) describe(m *manifest) bool {
	known := len(m.segments)
	m.end = max(m.end, l.Synced())
	list := l.Segments().list
	for i, seg := range list {
		if seg.start > m.last().start && seg.start < m.end {
			m.segments[len(m.segments)-1].ending = list[i-1].ending()
			m.segments = append(m.segments, listing{identity: seg.identity})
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
