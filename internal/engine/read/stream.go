package read

import (
	"bytes"
	"io"
	"math"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// Stream is a Scan with values, which gives a large one in pieces instead of copying it.
type Stream struct {
	scan  *Scan
	plain *memory.Workspace
}

// Stream covers the whole view. It decompresses a large value into the workspace.
func (v *View) Stream(plain *memory.Workspace) *Stream {
	return &Stream{v.Scan(math.MaxInt64, true), plain}
}

// Done reports whether every key has been given.
func (s *Stream) Done() bool { return s.scan.Done() }

// Next is Scan.Next, and also returns the large entry that follows the others, if one does.
func (s *Stream) Next() (entries []Entry, large *LargeEntry, err error) {
	scan := s.scan
	scan.entries, scan.buffer = scan.entries[:0], scan.buffer[:0]
	err = scan.records.Step(func(live []wal.Record) (err error) {
		last := len(live) - 1 // a step ends with its first large record
		if last < 0 || codec.PlainSize(&live[last]) < memory.LargeValue {
			return scan.copyOut(live)
		}
		if err = scan.copyOut(live[:last]); err == nil {
			large, err = s.open(&live[last])
		}
		return err
	})
	return scan.entries, large, err
}

// open verifies the record's value. It returns nil if the key has expired.
func (s *Stream) open(r *wal.Record) (*LargeEntry, error) {
	view := s.scan.records.reader.view
	if r.Expires != 0 && r.Expires <= view.now {
		return nil, nil
	} else if err := catalog.VerifyValue(view.segments, r); err != nil {
		return nil, err
	}
	e := &LargeEntry{Key: bytes.Clone(r.Key), Expires: r.Expires, view: view, unread: r.Value}
	if !r.Compressed {
		return e, nil
	}
	room, err := s.plain.Take(codec.PlainSize(r))
	if err == nil {
		e.unread, err = view.decoder(view.segments).AppendVerified(room[:0], r)
	}
	return e, err
}

// LargeEntry is a key, and a reader of its value. It is valid until its stream's next step.
type LargeEntry struct {
	Key     []byte
	Expires int64

	view   *View
	unread []byte // mapped
}

// Len returns how many bytes of the value are still to be read.
func (e *LargeEntry) Len() int { return len(e.unread) }

// Read holds nothing of the store between calls, and fails once the view is closed.
func (e *LargeEntry) Read(p []byte) (n int, err error) {
	if len(e.unread) == 0 {
		return 0, io.EOF
	}
	s := e.view.state
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	if err := e.view.usable(); err != nil {
		return 0, err
	}
	pass.EndProbe()
	n = copy(p, e.unread)
	e.unread = e.unread[n:]
	return n, nil
}
