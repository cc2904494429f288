// Package machine describes the computer and reads its disk and memory
// counters. What a system cannot provide is an error that matches
// errors.ErrUnsupported.
package machine

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Describe returns one line on the hardware and software under dir.
func Describe(dir string) string {
	return fmt.Sprintf("%s%d cores, %s/%s, %s", details(dir), runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, runtime.Version())
}

// WithFolder lends a new folder under parent, and then removes it.
func WithFolder(parent string, use func(dir string) error) error {
	dir, err := os.MkdirTemp(parent, "scatter-bench-")
	if err != nil {
		return err
	}
	return errors.Join(use(dir), os.RemoveAll(dir))
}

// InFolder is WithFolder for work that gives a value.
func InFolder[T any](parent string, use func(dir string) (T, error)) (value T, err error) {
	err = WithFolder(parent, func(dir string) (err error) {
		value, err = use(dir)
		return err
	})
	return value, err
}

// DiskUsage returns the bytes that the files under dir occupy. It opens none,
// and they may come and go meanwhile.
func DiskUsage(dir string) (int64, error) {
	var total int64
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var info fs.FileInfo
			if info, err = entry.Info(); err == nil {
				total += allocated(info)
			}
		}
		if path != dir && errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
	return total, err
}

// SyncFiles writes out the files under dir, so that the kernel does not do it
// in the middle of a later measurement.
func SyncFiles(dir string) error { return eachFile(dir, (*os.File).Sync) }

// Evict drops the files under dir, and nothing else, from the page cache. No
// process may have them mapped.
func Evict(dir string) error {
	if err := SyncFiles(dir); err != nil {
		return err
	}
	return eachFile(dir, evict)
}

// Warm reads the files under dir into the page cache.
func Warm(dir string) error {
	return eachFile(dir, func(f *os.File) error {
		_, err := io.Copy(io.Discard, f)
		return err
	})
}

func eachFile(dir string, visit func(*os.File) error) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		f, err := os.OpenFile(path, os.O_RDWR, 0)
		if errors.Is(err, fs.ErrNotExist) { // an open store has deleted it
			return nil
		} else if err != nil {
			return err
		}
		return errors.Join(visit(f), f.Close())
	})
}
