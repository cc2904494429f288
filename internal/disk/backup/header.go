package backup

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
	"github.com/scatterkv/scatter/internal/engine/settings"
)

const (
	fullMagic      = "SCTR-BAK"
	incrementMagic = "SCTR-INC"
	magicSize      = len(fullMagic)
	fullFormat     = 1 // a full backup has not changed since

	fullHeaderSize      = envelope.Overhead + settings.MaxSize
	incrementHeaderSize = envelope.Overhead + logfile.VersionSize
)

// Header begins a part. Its envelope has the Version in place of a store id, which every release
// ignores in a backup.
type Header struct {
	Version  logfile.Version // of the store; zero if that kept no changes
	After    logfile.Version // zero unless the part is an increment
	Settings []byte          // encoded; only in a full backup
}

// IsIncrement reports whether the part needs an earlier one.
func (h Header) IsIncrement() bool { return h.After != logfile.Version{} }

// encode also returns the value that the part's checks start from.
func (h Header) encode() (data []byte, check uint32) {
	if h.IsIncrement() {
		after := h.After.Encode()
		data = envelope.Finish(append(envelope.Begin(incrementMagic, h.Version.Encode(), len(after)), after[:]...))
		return data, binary.LittleEndian.Uint32(data[len(data)-4:])
	}
	var body [settings.MaxSize]byte
	copy(body[:], h.Settings)
	return envelope.Finish(append(envelope.BeginVersion(fullFormat, fullMagic, h.Version.Encode(), len(body)), body[:]...)), 0
}

// Begins reports whether head, the first bytes of a file or all of a short one, is the
// start of a part: also of one that is cut short, or damaged in its magic alone.
func Begins(head []byte) bool {
	for magic, size := range map[string]int{fullMagic: fullHeaderSize, incrementMagic: incrementHeaderSize} {
		if bytes.HasPrefix([]byte(magic), head[:min(len(head), magicSize)]) {
			return true
		} else if len(head) < size {
			continue
		} else if _, _, err := envelope.Open("", magic, append([]byte(magic), head[magicSize:size]...)); err == nil {
			return true
		}
	}
	return false
}

// ReadHeader reads the header of a part that stands alone.
func ReadHeader(source io.Reader) (Header, error) { return (&Reader{r: source}).readHeader() }

// readHeader begins a part.
func (r *Reader) readHeader() (h Header, err error) {
	start, err := r.read(magicSize)
	if err != nil {
		return h, err
	}
	data, magic, size := slices.Clone(start), fullMagic, fullHeaderSize
	if string(start) == incrementMagic {
		magic, size = incrementMagic, incrementHeaderSize
	} else if string(start) != fullMagic && len(r.parts) > 0 {
		return h, r.damage(r.partStart, "what follows the end of the part before is no increment")
	}
	rest, err := r.read(size - magicSize)
	if err != nil {
		return h, err
	}
	data = append(data, rest...)
	version, _, err := envelope.Open(r.partName(), magic, data)
	if damage := fault.Find(err); damage != nil {
		return h, r.damage(r.partStart+damage.Offset, "%s", damage.Reason)
	} else if err != nil {
		return h, err
	}
	h.Version = logfile.DecodeVersion(version)
	if body := data[envelope.Overhead-4 : size-4]; magic == incrementMagic {
		h.After = logfile.DecodeVersion([logfile.VersionSize]byte(body))
	} else {
		h.Settings = bytes.TrimRight(body, "\x00")
	}
	_, r.check = h.encode()
	return h, nil
}

// nextPart reads the header that follows a whole part. It returns io.EOF if nothing does.
func (r *Reader) nextPart() error {
	r.partStart, r.number = r.offset, len(r.parts)
	h, err := r.readHeader()
	if r.ended && r.offset == r.partStart && len(r.parts) > 0 {
		return io.EOF
	} else if err != nil {
		return err
	} else if misfit := r.misfit(h); misfit != "" {
		return r.damage(r.partStart, "%s", misfit)
	}
	r.parts = append(r.parts, h)
	return nil
}

// misfit says why a part cannot be the next, or nothing if it can.
func (r *Reader) misfit(h Header) string {
	if len(r.parts) == 0 {
		if h.IsIncrement() {
			return "this is an increment, and the full backup that must come first is missing"
		}
		return ""
	}
	reached := r.parts[len(r.parts)-1].Version
	switch {
	case !h.IsIncrement():
		return "this is a full backup, which is misplaced anywhere but first"
	case h.After == reached:
		return ""
	case reached == logfile.Version{}:
		return "the full backup was made while its store kept no changes, so no increment can follow it"
	case h.After.IsForeignTo(reached):
		return "this increment is foreign: it is of another store"
	case slices.ContainsFunc(r.parts, func(seen Header) bool { return seen.After == h.After && seen.Version == h.Version }):
		return "this increment is repeated"
	case h.After.Position > reached.Position:
		return fmt.Sprintf("an increment is missing before this one, or misplaced after it: this one follows version %s, and the part before ends at %s", h.After, reached)
	}
	return fmt.Sprintf("this increment is misplaced: it follows version %s, and the part before ends at %s", h.After, reached)
}

// PartError is damage to one part of a chain. Its offset counts from the part's start.
type PartError struct {
	*fault.Damage
	Start int64 // of the part, in the stream
}

func (e *PartError) Unwrap() error { return e.Damage }

func (r *Reader) partName() string {
	if r.number == 0 {
		return "backup"
	}
	return fmt.Sprintf("part %d of the backup", r.number+1)
}

func (r *Reader) damage(offset int64, format string, args ...any) error {
	return &PartError{fault.At(r.partName(), offset-r.partStart, format, args...), r.partStart}
}
