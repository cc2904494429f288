package logfile

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Presence says what a folder holds of a log.
type Presence int

const (
	// Absent means nothing, or only what an interrupted Create leaves.
	Absent Presence = iota
	// Present means a log, which may be damaged.
	Present
	// Foreign means no log, but other files.
	Foreign
)

// Owns reports whether a file of that name belongs to a log.
func Owns(name string) bool {
	_, isSegment := ParseSegmentName(name)
	_, isHistory := ParseHistoryName(name)
	return isSegment || isHistory || name == MarkName || strings.TrimSuffix(name, vfs.TempSuffix) == ManifestName
}

// Inspect judges the folder by names, a listing of it.
func Inspect(dir vfs.Dir, names []string) (Presence, error) {
	if slices.Contains(names, ManifestName) {
		return inspectManifest(dir, names)
	}
	presence := Absent
	for _, name := range names {
		start, isSegment := ParseSegmentName(name)
		switch {
		case isSegment && start > 0:
			return Present, nil
		case isSegment:
			if head, err := dir.ReadFile(name, HeaderSize+1); err != nil || len(head) > HeaderSize {
				return Present, err
			}
		case name != ManifestName+vfs.TempSuffix:
			presence = Foreign
		}
	}
	return presence, nil
}

// inspectManifest allows for other programs that have a file of that name.
func inspectManifest(dir vfs.Dir, names []string) (Presence, error) {
	if slices.ContainsFunc(names, func(name string) bool { _, ok := ParseSegmentName(name); return ok }) {
		return Present, nil
	}
	if magic, err := dir.ReadFile(ManifestName, len(manifestMagic)); err != nil || string(magic) == manifestMagic {
		return Present, err
	}
	return Foreign, nil
}

// Create makes an empty log in a folder where it is Absent. The manifest comes
// last, and with it the log exists.
func Create(dir vfs.Dir, random io.Reader, settings []byte) error {
	m := Manifest{Settings: settings, End: HeaderSize, Segments: make([]Listing, 1), History: History{Floor: HeaderSize}}
	first := &m.Segments[0]
	if _, err := io.ReadFull(random, m.Store[:]); err != nil {
		return err
	}
	if err := binary.Read(random, binary.LittleEndian, &first.Salt); err != nil {
		return err
	}
	f, err := dir.Recreate(first.Name())
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(NewHeader(m.Store, first.Identity).Encode(), 0); err == nil {
		err = vfs.Sync(f)
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	if err := dir.Sync(); err != nil {
		return err
	}
	return m.Write(dir)
}
