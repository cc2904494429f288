package vfs

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/windows"
)

// heldFolder is the FS of a folder that is held. Windows lets nobody move or remove that
// folder, or one above it, so its path without links stays true. New files inherit their
// permissions from it, and need no model.
type heldFolder struct {
	disk
	resolved string
}

func (disk) Hold(path, _ string) (Dir, error) {
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE
	folder, err := createFile(path, windows.GENERIC_READ, share, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS)
	if err != nil {
		return Dir{}, err
	}
	if info, err := folder.Stat(); err == nil && !info.IsDir() {
		_ = folder.Close()
		return Dir{}, &fs.PathError{Op: "open", Path: path, Err: syscall.Errno(windows.ERROR_DIRECTORY)}
	}
	return Dir{FS: heldFolder{resolved: finalPath(folder)}, Path: path, Handle: folderHandle{folder}}, nil
}

// finalPath falls back on the path as it was given: some RAM disks cannot answer.
func finalPath(f *os.File) string {
	path := make([]uint16, windows.MAX_LONG_PATH)
	n, err := windows.GetFinalPathNameByHandle(windows.Handle(f.Fd()), &path[0], uint32(len(path)), 0)
	if err != nil || int(n) >= len(path) {
		return f.Name()
	}
	return windows.UTF16ToString(path[:n])
}

func (h heldFolder) find(path string) string { return filepath.Join(h.resolved, filepath.Base(path)) }

func (h heldFolder) Open(path string, mode Mode) (File, error) {
	return h.disk.Open(h.find(path), mode)
}
func (h heldFolder) Rename(from, to string) error  { return h.disk.Rename(h.find(from), h.find(to)) }
func (h heldFolder) Remove(path string) error      { return h.disk.Remove(h.find(path)) }
func (h heldFolder) Missing(path string) bool      { return h.disk.Missing(h.find(path)) }
func (h heldFolder) List(string) ([]string, error) { return h.disk.List(h.resolved) }

// SyncDir has nothing to call: NTFS journals names.
func (heldFolder) SyncDir(string) error { return nil }

type folderHandle struct{ *os.File }

func (folderHandle) TryLock(LockKind) (bool, error) { return true, nil }
