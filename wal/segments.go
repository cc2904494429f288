package wal

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// Segments is the log's list of segments at one moment. What is appended to its last segment
// later can be read through it, but newer segments cannot.
type Segments struct{ inner *wal.Segments }

// Len returns the number of segments.
func (s *Segments) Len() int { return s.inner.Len() }

// Start returns the first position that has not been retired.
func (s *Segments) Start() Position { return Position(s.inner.Start()) }

// Overhead returns the bytes that headers and seals take.
func (s *Segments) Overhead() int64 { return s.inner.Overhead() }

// Boundary returns the start of the segment that holds a position, or of the second
// segment if that is later and there is one.
func (s *Segments) Boundary(at Position) Position {
	i := max(s.inner.Search(wal.Position(at)), min(1, s.Len()-1))
	records, _ := s.inner.Records(i)
	return Position(records.Start - logfile.HeaderSize)
}

// Read fills r with the record at a position, and verifies all of it.
func (s *Segments) Read(at Position, r *Record) error { return readWith(s.inner.Read, at, r) }

// ReadHead is Read without verifying the value.
func (s *Segments) ReadHead(at Position, r *Record) error { return readWith(s.inner.ReadHead, at, r) }

func readWith(read func(wal.Position, *wal.Record) error, at Position, r *Record) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	var found wal.Record
	err = read(wal.Position(at), &found)
	*r = recordOf(&found)
	return err
}

// VerifySeals verifies the one kind of record that a Cursor does not return.
func (s *Segments) VerifySeals() (err error) {
	defer fault.Catch(fault.Arm(), &err)
	return s.inner.VerifySeals()
}

// Address returns where a position is mapped, or nil.
func (s *Segments) Address(at Position) *byte { return s.inner.Address(wal.Position(at)) }

// Place returns the file and the offset of a position.
func (s *Segments) Place(at Position) (file string, offset int64) {
	return s.inner.Place(wal.Position(at))
}

// PlaceAddress is Place for an address in a mapping.
func (s *Segments) PlaceAddress(address uintptr) (file string, offset int64) {
	return s.inner.PlaceAddress(address)
}

// Cursor reads records in the order they were written.
type Cursor struct{ inner *wal.Cursor }

// Walk returns a cursor over [from, to). Each must be zero, the position of a record or a
// result of End.
func (s *Segments) Walk(from, to Position) *Cursor {
	return &Cursor{s.inner.Walk(wal.Position(from), wal.Position(to))}
}

// Position returns how far the cursor has read.
func (c *Cursor) Position() Position { return Position(c.inner.Position()) }

// Next fills r with the next record, verified but for its value, and reports whether
// there was one.
func (c *Cursor) Next(r *Record) (ok bool, err error) {
	defer fault.Catch(fault.Arm(), &err)
	var found wal.Record
	ok, err = c.inner.Next(&found)
	if ok {
		*r = recordOf(&found)
	}
	return ok, err
}
