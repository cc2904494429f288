package logfile

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

const (
	segmentMagic   = "SCTR-LOG"
	survivorsMagic = "SCTR-MOV"
	segmentSuffix  = ".log"
	HeaderSize     = envelope.Overhead + 16 // the start and the salt
)

// Identity is what the manifest, or the seal before it, knows of a segment.
type Identity struct {
	Start Position
	Salt  uint64
}

// Name returns the name of the segment's file.
func (id Identity) Name() string { return fmt.Sprintf("%016x%s", uint64(id.Start), segmentSuffix) }

// ParseSegmentName is the inverse of Identity.Name.
func ParseSegmentName(name string) (start Position, ok bool) {
	n, err := strconv.ParseUint(strings.TrimSuffix(name, segmentSuffix), 16, 63)
	return Position(n), err == nil && Identity{Start: Position(n)}.Name() == name
}

// Header is how a segment's file begins.
type Header struct {
	Identity
	Store     envelope.StoreID
	Version   uint32
	Survivors bool // it was filled by compaction, not appended to
}

// NewHeader returns the header of a segment to append to, in the current format.
func NewHeader(store envelope.StoreID, id Identity) Header {
	return Header{Identity: id, Store: store, Version: envelope.Version}
}

// Encode returns the first HeaderSize bytes of the file.
func (h Header) Encode() []byte {
	magic := segmentMagic
	if h.Survivors {
		magic = survivorsMagic
	}
	return envelope.Finish(envelope.AppendUint64(envelope.BeginVersion(h.Version, magic, h.Store, 16), uint64(h.Start), h.Salt))
}

// ReadHeader reads and checks the header of the named file.
func ReadHeader(f vfs.File, name string) (Header, error) {
	data, err := vfs.ReadAll(f, HeaderSize)
	if err != nil {
		return Header{}, err
	}
	magic := segmentMagic
	if bytes.HasPrefix(data, []byte(survivorsMagic)) {
		magic = survivorsMagic
	}
	store, body, err := envelope.Open(name, magic, data)
	if err != nil {
		return Header{}, err
	}
	return Header{Identity{Position(body.Uint64()), body.Uint64()}, store, body.Version, magic == survivorsMagic}, nil
}

// Ending says where the records of a segment stop.
type Ending struct {
	End    Position
	Sealed bool // a seal stands there
}

// Limit returns the position after the last byte that means anything.
func (e Ending) Limit() Position {
	if e.Sealed {
		return e.End + SealSize
	}
	return e.End
}
