package vfs

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"sync"
)

// Disk is the operating system's file system.
var Disk FS = disk{}

type disk struct{}

func (disk) Open(path string, mode Mode) (File, error) {
	f, err := openFile(path, mode)
	if err != nil {
		return nil, portable(err)
	}
	return &diskFile{File: f, writable: mode != ReadOnly}, nil
}

func (disk) Rename(from, to string) error { return portable(rename(from, to)) }
func (disk) Remove(path string) error     { return os.Remove(path) }
func (disk) Mkdir(path string) error      { return portable(os.Mkdir(path, 0o700)) }

func (d disk) SyncDir(path string) error {
	dir, err := d.Hold(path, "")
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.FS.SyncDir(path)
}

func (disk) Missing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}

func (disk) List(path string) ([]string, error) {
	entries, err := os.ReadDir(path)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}

type diskFile struct {
	*os.File
	writable bool

	mu       sync.Mutex // guards the fields below
	locked   bool
	mirrored []*diskMapping // the writable mappings, where !unifiedCache
}

func (f *diskFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// WriteAt also stores into the mappings on systems that do not promise to show
// them what was written.
func (f *diskFile) WriteAt(p []byte, offset int64) (int, error) {
	n, err := writeAt(f.File, p, offset)
	if !unifiedCache {
		for _, m := range f.mirrors() {
			copyOverlap(m.data, m.offset, p[:n], offset)
		}
	}
	return n, portable(err)
}

func (f *diskFile) Truncate(size int64) error { return portable(f.File.Truncate(size)) }
func (f *diskFile) Unlinked() bool            { return unlinked(f.File) }

func (f *diskFile) Sync() error {
	for _, m := range f.mirrors() {
		if err := flushMapping(m.data); err != nil {
			return f.fail("msync", err)
		}
	}
	return portable(syncData(f.File))
}

func (f *diskFile) mirrors() []*diskMapping {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.mirrored)
}

func (f *diskFile) Map(offset int64, length int) (Mapping, error) {
	data, err := mapFile(f.File, offset, length, f.writable)
	if err != nil {
		return nil, f.fail("mmap", err)
	}
	m := &diskMapping{file: f, offset: offset, data: data}
	if f.writable && !unifiedCache {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.mirrored = append(f.mirrored, m)
	}
	return m, nil
}

func (f *diskFile) TryLock(kind LockKind) (bool, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	locked, err := tryLock(f.File, kind)
	f.locked = f.locked || locked
	return locked, f.fail("lock", err)
}

// Close unlocks first: a mapping, or a child process between fork and exec,
// would keep the lock alive.
func (f *diskFile) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.locked {
		f.locked = false
		unlock(f.File)
	}
	return f.File.Close()
}

func (f *diskFile) fail(op string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: f.Name(), Err: portable(err)}
}

type diskMapping struct {
	file   *diskFile
	offset int64
	data   []byte
}

func (m *diskMapping) Bytes() []byte { return m.data }

func (m *diskMapping) WillNeed(offset, length int) {
	// Linux reads no more for one request than the device's read-ahead, which
	// is at least this much.
	const step = 128 << 10
	end := offset + min(length, len(m.data)-offset)
	for offset -= offset % os.Getpagesize(); offset < end; offset += step {
		willNeed(m.data[offset:][:min(step, end-offset)])
	}
}

func (m *diskMapping) Close() error {
	m.file.mu.Lock()
	defer m.file.mu.Unlock()
	m.file.mirrored = slices.DeleteFunc(m.file.mirrored, func(other *diskMapping) bool { return other == m })
	return m.file.fail("munmap", unmapFile(m.data))
}

// copyOverlap copies from src to dst where the two, placed at their offsets in
// one file, overlap.
func copyOverlap(dst []byte, dstOffset int64, src []byte, srcOffset int64) {
	from := max(dstOffset, srcOffset)
	if from < dstOffset+int64(len(dst)) && from < srcOffset+int64(len(src)) {
		copy(dst[from-dstOffset:], src[from-srcOffset:])
	}
}
