// Package backup is the format of a backup stream: a chain of parts, of which the first is a
// full backup and the others are increments. A part is a header, frames of records, and an
// empty frame that says the part is whole.
//
//	header  an envelope; its body is the store's settings, or the version that an increment follows
//	frame   length u32 | check u32 | records | check u32
//	record  key length u16 | value length u32 | expiry i64 | key | value
//
// Each check is the CRC-32C of all the part's lengths and records so far, so frames cannot be
// dropped or reordered, and a length is verified before it is believed.
package backup

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/machine"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/wal"
)

const (
	frameHeaderSize  = 8
	recordHeaderSize = 14
	fullFrame        = 128 << 10 // a frame ends with the record that reaches it
	maxFrame         = fullFrame + recordHeaderSize + wal.MaxKeySize + wal.MaxValueSize
)

// Deleted is the expiry of a record, in an increment, whose key is absent.
const Deleted = -1

// Writer writes one part.
type Writer struct {
	w     io.Writer
	check uint32
	frame []byte // begins with room for its header
}

// NewWriter writes the header.
func NewWriter(w io.Writer, h Header) (*Writer, error) {
	header, check := h.encode()
	_, err := w.Write(header)
	return &Writer{w: w, check: check, frame: make([]byte, frameHeaderSize)}, err
}

// Add writes a record.
func (w *Writer) Add(key, value []byte, expires int64) error {
	w.appendHead(key, len(value), expires)
	w.frame = append(w.frame, value...)
	if len(w.frame)-frameHeaderSize >= fullFrame {
		return w.flush()
	}
	return nil
}

// AddFrom writes a record whose value it reads a piece at a time. The record ends its frame.
func (w *Writer) AddFrom(key []byte, value io.Reader, size int, expires int64) error {
	w.appendHead(key, size, expires)
	w.beginChecks(len(w.frame) - frameHeaderSize + size)
	for size > 0 {
		if _, err := w.w.Write(w.frame); err != nil {
			return err
		}
		piece := min(size, fullFrame)
		w.frame = slices.Grow(w.frame[:0], piece)[:piece]
		if _, err := io.ReadFull(value, w.frame); err != nil {
			return err
		}
		w.check, size = machine.CRC(w.check, w.frame), size-piece
	}
	return w.endFrame()
}

// appendHead appends all of a record but its value.
func (w *Writer) appendHead(key []byte, valueSize int, expires int64) {
	w.frame = binary.LittleEndian.AppendUint16(w.frame, uint16(len(key)))
	w.frame = binary.LittleEndian.AppendUint32(w.frame, uint32(valueSize))
	w.frame = binary.LittleEndian.AppendUint64(w.frame, uint64(expires))
	w.frame = append(w.frame, key...)
}

// Close ends the part. It does not close the underlying writer.
func (w *Writer) Close() error {
	if len(w.frame) > frameHeaderSize {
		if err := w.flush(); err != nil {
			return err
		}
	}
	return w.flush()
}

func (w *Writer) flush() error {
	w.beginChecks(len(w.frame) - frameHeaderSize)
	return w.endFrame()
}

// beginChecks fills in the header of a frame of that length, and checks its records so far.
func (w *Writer) beginChecks(length int) {
	binary.LittleEndian.PutUint32(w.frame, uint32(length))
	w.check = machine.CRC(w.check, w.frame[:4])
	binary.LittleEndian.PutUint32(w.frame[4:], w.check)
	w.check = machine.CRC(w.check, w.frame[frameHeaderSize:])
}

// endFrame writes what is left of the frame, and its check.
func (w *Writer) endFrame() error {
	w.frame = binary.LittleEndian.AppendUint32(w.frame, w.check)
	_, err := w.w.Write(w.frame)
	w.frame = w.frame[:frameHeaderSize]
	return err
}

// Reader reads a chain. Damage, a missing end and a part that does not fit are a *PartError.
type Reader struct {
	r      io.Reader
	offset int64
	piece  []byte // the bytes that were read last
	ended  bool   // the stream has no more

	parts     []Header // that have been accepted
	number    int      // of the part that is being read, from zero
	partStart int64
	check     uint32
}

// NewReader reads the header of the full backup.
func NewReader(source io.Reader) (*Reader, error) {
	r := &Reader{r: source}
	if err := r.nextPart(); err != nil {
		return nil, err
	}
	return r, nil
}

// Settings returns the store's, encoded.
func (r *Reader) Settings() []byte { return r.parts[0].Settings }

// Increments returns how many have been begun.
func (r *Reader) Increments() int { return len(r.parts) - 1 }

// read is for up to a full frame. The result is valid until the next call.
func (r *Reader) read(size int) ([]byte, error) {
	r.piece = slices.Grow(r.piece[:0], size)[:size]
	n, err := io.ReadFull(r.r, r.piece)
	r.offset += int64(n)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		r.ended = true
		return nil, r.damage(r.offset, "the stream is cut short")
	}
	return r.piece, err
}

// readChecked fills dst and verifies the check that follows. Since dst may be mapped, the
// application's reader is not given it.
func (r *Reader) readChecked(dst []byte) error {
	start := r.offset
	for part := range slices.Chunk(dst, fullFrame) {
		piece, err := r.read(len(part))
		if err == nil {
			err = copyGuarded(part, piece)
		}
		if err != nil {
			return err
		}
		r.check = machine.CRC(r.check, piece)
	}
	return r.verifyCheck(start)
}

// verifyCheck reads the check that follows the bytes from start on.
func (r *Reader) verifyCheck(start int64) error {
	check, err := r.read(4)
	if err == nil && r.check != binary.LittleEndian.Uint32(check) {
		return r.damage(start, "wrong checksum")
	}
	return err
}

func copyGuarded(dst, src []byte) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	copy(dst, src)
	return nil
}

// ReadFrame reads the next frame into the workspace, verifies it and gives its records to
// visit, which it guards against memory faults. At the end of a whole chain it returns io.EOF.
func (r *Reader) ReadFrame(room *memory.Workspace, visit func(key, value []byte, expires int64) error) error {
	start := r.offset
	size, err := r.readLength()
	if err != nil {
		return err
	}
	frame, err := room.Take(int(size))
	if err == nil {
		err = r.readChecked(frame)
	}
	if err != nil {
		return err
	} else if size == 0 {
		return r.nextPart()
	}
	return r.eachRecord(frame, start, visit)
}

// readLength begins a frame.
func (r *Reader) readLength() (int64, error) {
	start := r.offset
	var length [4]byte
	if err := r.readChecked(length[:]); err != nil {
		return 0, err
	}
	size := int64(binary.LittleEndian.Uint32(length[:]))
	if size > maxFrame {
		return 0, r.damage(start, "a frame of %d bytes is impossible", size)
	}
	return size, nil
}

// eachRecord parses the frame that starts at that offset of the stream.
func (r *Reader) eachRecord(frame []byte, start int64, visit func(key, value []byte, expires int64) error) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	for len(frame) > 0 {
		head, err := r.parseHead(frame, int64(len(frame)), start)
		if err != nil {
			return err
		}
		if err := visit(frame[recordHeaderSize:head.keyEnd], frame[head.keyEnd:head.end], head.expires); err != nil {
			return err
		}
		frame = frame[head.end:]
	}
	return nil
}

// recordHead says where a record's key and value end, counted from its start.
type recordHead struct{ keyEnd, end, expires int64 }

// parseHead reads the front of data, for a record that has so many bytes left of its frame.
func (r *Reader) parseHead(data []byte, left, frameStart int64) (recordHead, error) {
	if left < recordHeaderSize {
		return recordHead{}, r.damage(frameStart, "a record is cut short")
	}
	keyEnd := recordHeaderSize + int64(binary.LittleEndian.Uint16(data))
	valueSize, expires := int64(binary.LittleEndian.Uint32(data[2:])), int64(binary.LittleEndian.Uint64(data[6:]))
	isDelete := expires == Deleted && valueSize == 0 && r.number > 0
	if keyEnd+valueSize > left || valueSize > wal.MaxValueSize || expires < 0 && !isDelete {
		return recordHead{}, r.damage(frameStart, "a record is impossible")
	}
	return recordHead{keyEnd, keyEnd + valueSize, expires}, nil
}
