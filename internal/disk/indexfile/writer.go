package indexfile

import (
	"cmp"
	"errors"

	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// Writer makes a File. After an error it does nothing more, and Finish returns that error.
type Writer struct {
	folder  *Folder
	name    string
	file    vfs.File        // of a named one, once there is something to write
	scratch *memory.Scratch // of a private one, likewise
	heap    []byte          // of a small private one
	inHeap  bool

	buffer  []byte // what Append has not yet written
	flushed int64
	size    int64
	err     error
}

// Create starts a file of that name, which Finish makes durable.
func (f *Folder) Create(name string) *Writer { return &Writer{folder: f, name: name} }

// CreatePrivate starts a scratch file, or memory if about so many bytes are few enough.
func (f *Folder) CreatePrivate(size int64) *Writer {
	return &Writer{folder: f, name: memory.ScratchName, inHeap: size <= f.Memory.BufferLimit()/4}
}

// Err returns the first error.
func (w *Writer) Err() error { return w.err }

// Written returns about how many bytes have gone to the folder.
func (w *Writer) Written() int64 {
	if w.name == memory.ScratchName {
		return 0
	}
	return w.size
}

// Len returns the bytes that have been appended.
func (w *Writer) Len() int64 { return w.flushed + int64(len(w.buffer)) }

// Append writes in whole huge pages, which the system then caches and maps as such.
func (w *Writer) Append(data []byte) {
	if w.inHeap {
		w.WriteAt(data, w.flushed)
		w.flushed += int64(len(data))
		return
	}
	for len(data) > 0 {
		n := min(len(data), vfs.HugePage-len(w.buffer))
		w.buffer, data = append(w.buffer, data[:n]...), data[n:]
		if len(w.buffer) == vfs.HugePage {
			w.flush()
		}
	}
}

func (w *Writer) flush() {
	w.WriteAt(w.buffer, w.flushed)
	w.buffer, w.flushed = w.buffer[:0], w.flushed+int64(len(w.buffer))
}

// WriteAt writes beyond all that will be appended.
func (w *Writer) WriteAt(data []byte, offset int64) {
	if w.err != nil || len(data) == 0 {
		return
	}
	w.size = max(w.size, offset+int64(len(data)))
	switch {
	case w.inHeap:
		w.heap = append(w.heap, make([]byte, int(w.size)-len(w.heap))...)
		copy(w.heap[offset:], data)
	case w.name == memory.ScratchName:
		if w.scratch == nil {
			w.scratch, w.err = w.folder.Memory.NewScratch()
		}
		if w.err == nil {
			_, w.err = w.scratch.WriteAt(data, offset)
		}
	default:
		if w.file == nil {
			w.file, w.err = w.folder.Dir.Recreate(w.name)
		}
		if w.err == nil {
			_, w.err = w.file.WriteAt(data, offset)
		}
	}
}

// Finish returns the file, or nil if it is empty. Given an error, it only gives the space back.
func (w *Writer) Finish(cause error) (file *File, err error) {
	w.err = cmp.Or(w.err, cause)
	w.flush()
	switch {
	case w.err != nil || w.size == 0:
	case w.inHeap:
		w.folder.Memory.Count(w.size)
		return &File{Name: w.name, Bytes: w.heap, folder: w.folder}, nil
	case w.scratch != nil:
		if file, w.err = w.folder.mapFile(w.name, w.size, w.scratch.Map); file != nil {
			file.scratch = w.scratch
			return file, nil
		}
	default:
		w.err = vfs.Sync(w.file)
	}
	if w.scratch != nil {
		w.scratch.Close()
	}
	if w.file == nil {
		return nil, w.err
	}
	// It is opened again so that its mapping is read-only.
	if err = errors.Join(w.err, w.file.Close()); err == nil {
		file, err = w.folder.Open(w.name, w.size)
	}
	if err != nil {
		return nil, errors.Join(err, w.folder.Dir.Remove(w.name))
	}
	return file, nil
}
