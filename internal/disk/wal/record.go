package wal

import "github.com/scatterkv/scatter/internal/disk/wal/logfile"

// Records are defined in package logfile, with their encoding.
type (
	Record   = logfile.Record
	Kind     = logfile.Kind
	Position = logfile.Position
)

const (
	Put    = logfile.Put
	Delete = logfile.Delete
	Lost   = logfile.Lost

	MaxKeySize     = logfile.MaxKeySize
	MaxValueSize   = logfile.MaxValueSize
	CompressedHead = logfile.CompressedHead

	headerSize = logfile.HeaderSize
	sealSize   = logfile.SealSize
)

// Span is the positions from Start up to, and without, End.
type Span struct{ Start, End Position }

// Has reports whether a position lies in the span.
func (s Span) Has(at Position) bool { return s.Start <= at && at < s.End }
