package simdisk

import (
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/scatterkv/scatter/internal/disk/vfs"
)

// handle is a vfs.File.
type handle struct {
	disk     *Disk
	file     *file
	path     string
	writable bool
	closed   bool
}

func (h *handle) perform(op Op, apply func(*file, Fault) error) error {
	op.Path = h.path
	return h.disk.perform(op, func(fault Fault) error {
		if h.closed {
			return fs.ErrClosed
		} else if op.Writes() && !h.writable {
			return fs.ErrPermission
		}
		h.disk.mappedStores += h.file.collectStores()
		return apply(h.file, fault)
	})
}

func (h *handle) ReadAt(p []byte, offset int64) (n int, err error) {
	err = h.perform(Op{Kind: Read}, func(f *file, _ Fault) error {
		n = copy(p, f.cache[min(offset, int64(len(f.cache))):])
		if n < len(p) {
			return io.EOF
		}
		return nil
	})
	return n, err
}

func (h *handle) WriteAt(p []byte, offset int64) (n int, err error) {
	h.disk.mu.Lock()
	grows := int(offset)+len(p) > len(h.file.cache)
	h.disk.mu.Unlock()
	err = h.perform(Op{Kind: Write, Grows: grows}, func(f *file, fault Fault) error {
		n = len(p)
		if fault.Effect == ShortWrite && n > 0 {
			n = h.disk.random.IntN(n)
		}
		var full error
		n, full = h.disk.fit(f, int(offset), n)
		f.write(p[:n], int(offset))
		return full
	})
	return n, err
}

func (h *handle) Size() (size int64, err error) {
	err = h.perform(Op{Kind: Size}, func(f *file, _ Fault) error {
		size = int64(len(f.cache))
		return nil
	})
	return size, err
}

func (h *handle) Unlinked() bool { return h.disk.Missing(h.path) }

func (h *handle) FreeSpace() int64 { return h.disk.Free() }

func (h *handle) Truncate(size int64) error {
	return h.perform(Op{Kind: Truncate}, func(f *file, _ Fault) error {
		f.truncate(int(size))
		return nil
	})
}

func (h *handle) Sync() error {
	return h.perform(Op{Kind: Sync}, func(f *file, fault Fault) error {
		if fault.Err == nil {
			f.sync()
		} else if fault.Effect == DropButShow || fault.Effect == DropAndRevert {
			f.failSync(newLottery(h.disk.random), fault.Effect == DropAndRevert)
		}
		return nil
	})
}

func (h *handle) TryLock(kind vfs.LockKind) (locked bool, err error) {
	err = h.perform(Op{Kind: Lock}, func(f *file, fault Fault) error {
		for holder, exclusive := range f.locks {
			if holder != h && (exclusive || kind == vfs.Exclusive) {
				return nil
			}
		}
		locked = fault.Err == nil
		if locked {
			h.unlock()
			if f.locks == nil {
				f.locks = map[*handle]bool{}
			}
			f.locks[h] = kind == vfs.Exclusive
			h.disk.usage.Locks++
		}
		return nil
	})
	return locked, err
}

func (h *handle) unlock() {
	if _, held := h.file.locks[h]; held {
		delete(h.file.locks, h)
		h.disk.usage.Locks--
	}
}

func (h *handle) Close() error {
	return h.perform(Op{Kind: Close}, func(*file, Fault) error {
		h.unlock()
		h.closed = true
		h.disk.usage.Handles--
		h.disk.refer(h.file, -1)
		return nil
	})
}

// mapping is a vfs.Mapping: a copy of a range of the cache, which the file keeps in
// step with it.
type mapping struct {
	handle   *handle
	offset   int
	data     []byte
	writable bool
}

// hugePages holds zeroed buffers of the length that every index maps, most of which
// a small one never touches.
var hugePages = sync.Pool{New: func() any { return new([vfs.HugePage]byte) }}

func (h *handle) Map(offset int64, length int) (vfs.Mapping, error) {
	m := &mapping{handle: h, offset: int(offset), writable: h.writable}
	err := h.perform(Op{Kind: Map}, func(f *file, fault Fault) error {
		if fault.Err != nil || length <= 0 || offset%vfs.MapAlign != 0 {
			return fs.ErrInvalid
		}
		if length == vfs.HugePage {
			m.data = hugePages.Get().(*[vfs.HugePage]byte)[:]
		} else {
			m.data = make([]byte, length)
		}
		copy(m.data, f.cache[min(m.offset, len(f.cache)):])
		f.mappings = append(f.mappings, m)
		h.disk.usage.Mappings++
		h.disk.refer(f, 1)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (m *mapping) Bytes() []byte     { return m.data }
func (m *mapping) WillNeed(_, _ int) {}

// Close wipes the bytes, so that a use after it does not go unnoticed.
func (m *mapping) Close() error {
	d, f := m.handle.disk, m.handle.file
	return d.perform(Op{Kind: Unmap, Path: m.handle.path}, func(Fault) error {
		if m.data == nil {
			return fs.ErrClosed
		}
		d.mappedStores += f.collectStores()
		f.mappings = slices.DeleteFunc(f.mappings, func(other *mapping) bool { return other == m })
		clear(m.data[:min(len(m.data), max(0, len(f.cache)-m.offset))])
		if len(m.data) == vfs.HugePage {
			hugePages.Put((*[vfs.HugePage]byte)(m.data))
		}
		m.data = nil
		d.usage.Mappings--
		d.refer(f, -1)
		return nil
	})
}
