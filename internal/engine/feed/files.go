package feed

import (
	"errors"
	"io"
	"io/fs"

	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/disk/wal/logfile"
)

// files reads segments for a cursor. It opens one for each read, so that a cursor which is not
// moving keeps no disk space from the writer.
//
// A writer in another process does not know of the cursor, and may compact the active segment
// between two polls. So there the cursor holds that one open, as its handle has it mapped anyway.
type files struct {
	dir    vfs.Dir
	held   vfs.File // or nil
	heldID logfile.Identity
}

func (f *files) open(id logfile.Identity) (vfs.File, error) {
	// In the order in which the file has these names, so that a rename cannot hide it.
	file, err := f.dir.Open(id.Name(), vfs.ReadOnly)
	if errors.Is(err, fs.ErrNotExist) {
		file, err = f.dir.Open(id.HistoryName(), vfs.ReadOnly)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errDropped
	}
	return file, err
}

// readAt fills dst from a position, or as much of it as the file has.
func (f *files) readAt(id logfile.Identity, dst []byte, at wal.Position) (_ []byte, err error) {
	file := f.held
	if file == nil || f.heldID != id {
		if file, err = f.open(id); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	n, err := file.ReadAt(dst, int64(at-id.Start))
	if err == io.EOF {
		err = nil
	}
	return dst[:n], err
}

// hold keeps a segment open instead of the last. If it cannot, the next read reports why.
func (f *files) hold(id logfile.Identity) {
	if f.held != nil && f.heldID == id {
		return
	}
	f.release()
	if file, err := f.open(id); err == nil {
		f.held, f.heldID = file, id
	}
}

func (f *files) release() {
	if f.held != nil {
		_ = f.held.Close() // it was only read
		f.held = nil
	}
}

// heldUpTo returns the held segment if the floor lies in it. It is then the last to have been
// dropped, and its records end there.
func (f *files) heldUpTo(floor wal.Position) (link, bool) {
	if f.held == nil || floor <= f.heldID.Start {
		return link{}, false
	}
	size, err := f.held.Size()
	records := wal.Span{Start: f.heldID.Start + logfile.HeaderSize, End: floor}
	return link{f.heldID, records}, err == nil && int64(floor-f.heldID.Start) <= size
}
