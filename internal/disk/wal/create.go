package wal

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Presence says what a folder holds of a log.
type Presence int

const (
	// Absent means nothing, or only what an interrupted Create leaves.
	Absent Presence = iota
	// Present means a log, which may be damaged.
	Present
	// Foreign means no log, but files that are none of its business.
	Foreign
)

// Owns reports whether a file of that name belongs to a log.
func Owns(name string) bool {
	_, isSegment := parseSegmentName(name)
	return isSegment || name == markName || strings.TrimSuffix(name, vfs.TempSuffix) == manifestName
}

// Inspect judges the folder by names, a listing of it.
func Inspect(dir vfs.Dir, names []string) (Presence, error) {
	if slices.Contains(names, manifestName) {
		return inspectManifest(dir, names)
	}
	presence := Absent
	for _, name := range names {
		start, isSegment := parseSegmentName(name)
		switch {
		case isSegment && start > 0:
			return Present, nil
		case isSegment:
			if head, err := dir.ReadFile(name, headerSize+1); err != nil || len(head) > headerSize {
				return Present, err
			}
		case name != manifestName+vfs.TempSuffix:
			presence = Foreign
		}
	}
	return presence, nil
}

// inspectManifest allows for other programs that have a file of that name.
func inspectManifest(dir vfs.Dir, names []string) (Presence, error) {
	if slices.ContainsFunc(names, func(name string) bool { _, ok := parseSegmentName(name); return ok }) {
		return Present, nil
	}
	if magic, err := dir.ReadFile(manifestName, len(manifestMagic)); err != nil || string(magic) == manifestMagic {
		return Present, err
	}
	return Foreign, nil
}

// Create makes an empty log in a folder where it is Absent. The manifest comes
// last, and with it the log exists.
func Create(config Config, settings []byte) error {
	m := manifest{settings: settings, end: headerSize, segments: make([]listing, 1)}
	first := &m.segments[0]
	if _, err := io.ReadFull(config.Random, m.store[:]); err != nil {
		return err
	}
	if err := binary.Read(config.Random, binary.LittleEndian, &first.salt); err != nil {
		return err
	}
	f, err := config.Dir.Recreate(first.name())
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(header{first.identity, m.store, envelope.Version, false}.encode(), 0); err == nil {
		err = vfs.Sync(f)
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	if err := config.Dir.Sync(); err != nil {
		return err
	}
	return config.Dir.Replace(manifestName, m.encode())
}
