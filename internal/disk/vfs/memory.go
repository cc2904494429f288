package vfs

import (
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"sync"
)

// NewMemory returns a file system for one in-memory store. Every folder exists,
// and syncs and locks do nothing. The mappings of a file must not overlap, and
// the bytes under one are gone once it is closed.
func NewMemory() FS { return &memory{files: map[string]*memoryFile{}} }

type memory struct {
	mu    sync.Mutex
	files map[string]*memoryFile
}

func (m *memory) Open(path string, mode Mode) (File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f := m.files[path]
	switch {
	case f == nil && (mode == ReadOnly || mode == ReadWrite):
		return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
	case f != nil && mode == CreateNew:
		return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrExist}
	case f == nil:
		f = new(memoryFile)
		m.files[path] = f
	}
	return f, nil
}

func (m *memory) Rename(from, to string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	f := m.files[from]
	if f == nil {
		return &fs.PathError{Op: "rename", Path: from, Err: fs.ErrNotExist}
	}
	delete(m.files, from)
	m.files[to] = f
	return nil
}

func (m *memory) Remove(path string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.files[path] == nil {
		return &fs.PathError{Op: "remove", Path: path, Err: fs.ErrNotExist}
	}
	delete(m.files, path)
	return nil
}

func (m *memory) List(path string) ([]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	var names []string
	for file := range m.files {
		if filepath.Dir(file) == filepath.Clean(path) {
			names = append(names, filepath.Base(file))
		}
	}
	slices.Sort(names)
	return names, nil
}

func (m *memory) Hold(path, _ string) (Dir, error) {
	return Dir{FS: m, Path: path, Handle: new(memoryFile)}, nil
}

func (*memory) Missing(string) bool  { return false }
func (*memory) Mkdir(string) error   { return nil }
func (*memory) SyncDir(string) error { return nil }

// memoryFile keeps each byte in the mapping that covers it, or else in plain.
type memoryFile struct {
	mu       sync.Mutex
	size     int64
	plain    []byte
	mappings []*memoryMapping
}

type memoryMapping struct {
	Mapping
	file   *memoryFile
	offset int64
}

func (f *memoryFile) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	held := p[:max(0, min(int64(len(p)), f.size-offset))]
	clear(held)
	copyOverlap(held, offset, f.plain, 0)
	for _, m := range f.mappings {
		copyOverlap(held, offset, m.Bytes(), m.offset)
	}
	if len(held) < len(p) {
		return len(held), io.EOF
	}
	return len(held), nil
}

func (f *memoryFile) WriteAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	end := offset + int64(len(p))
	f.size = max(f.size, end)
	unmapped := int64(len(p))
	for _, m := range f.mappings {
		copyOverlap(m.Bytes(), m.offset, p, offset)
		unmapped -= max(0, min(end, m.offset+int64(len(m.Bytes())))-max(offset, m.offset))
	}
	if unmapped > 0 {
		f.plain = append(f.plain, make([]byte, max(0, end-int64(len(f.plain))))...)
		copy(f.plain[offset:], p)
	}
	return len(p), nil
}

func (f *memoryFile) Size() (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.size, nil
}

func (f *memoryFile) Truncate(size int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.size = size
	f.plain = f.plain[:min(size, int64(len(f.plain)))]
	return nil
}

func (f *memoryFile) Map(offset int64, length int) (Mapping, error) {
	space, err := Anonymous(offset, length)
	if err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	m := &memoryMapping{space, f, offset}
	copyOverlap(m.Bytes(), offset, f.plain, 0)
	f.mappings = append(f.mappings, m)
	return m, nil
}

func (*memoryFile) Unlinked() bool                 { return false }
func (*memoryFile) FreeSpace() int64               { return math.MaxInt64 }
func (*memoryFile) Sync() error                    { return nil }
func (*memoryFile) TryLock(LockKind) (bool, error) { return true, nil }
func (*memoryFile) Close() error                   { return nil }

func (m *memoryMapping) Close() error {
	m.file.mu.Lock()
	defer m.file.mu.Unlock()
	m.file.mappings = slices.DeleteFunc(m.file.mappings, func(other *memoryMapping) bool { return other == m })
	return m.Mapping.Close()
}
