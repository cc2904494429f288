package vfs

import (
	"errors"
	"io/fs"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// lockPatience allows for a process that has died: Windows releases its locks "when
// resources permit".
const lockPatience = 500 * time.Millisecond

// openFile shares deletion, which os.OpenFile does not: the writer removes files
// that readers have open.
func openFile(path string, mode Mode) (*os.File, error) {
	access, disposition := uint32(windows.GENERIC_READ|windows.GENERIC_WRITE), uint32(windows.OPEN_EXISTING)
	share := uint32(windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE)
	switch mode {
	case ReadOnly:
		access = windows.GENERIC_READ
	case Create:
		disposition = windows.OPEN_ALWAYS
	case CreateNew:
		disposition = windows.CREATE_NEW
	case CreateLock:
		disposition, share = windows.OPEN_ALWAYS, share&^windows.FILE_SHARE_DELETE
	}
	return createFile(path, access, share, disposition, windows.FILE_ATTRIBUTE_NORMAL)
}

func createFile(path string, access, share, disposition, flags uint32) (*os.File, error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	handle, err := windows.CreateFile(name, access, share, nil, disposition, flags, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

// portable makes a full disk match syscall.ENOSPC, which no call of Windows returns.
func portable(err error) error {
	if errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, windows.ERROR_DISK_QUOTA_EXCEEDED) {
		return diskFull{err}
	}
	return err
}

func writeAt(f *os.File, p []byte, offset int64) (int, error) { return f.WriteAt(p, offset) }

// unlinked cannot happen to a file that was opened with CreateLock, and is asked of no other.
func unlinked(*os.File) bool { return false }

// rename writes through, for want of a folder sync, and waits out a reader that
// has the target open for a moment.
func rename(from, to string) error {
	source, err := windows.UTF16PtrFromString(from)
	if err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	target, err := windows.UTF16PtrFromString(to)
	for pause := time.Millisecond; err == nil; pause *= 2 {
		err = windows.MoveFileEx(source, target, windows.MOVEFILE_REPLACE_EXISTING|windows.MOVEFILE_WRITE_THROUGH)
		if err == nil {
			return nil
		}
		if pause < time.Second && (err == windows.ERROR_ACCESS_DENIED || err == windows.ERROR_SHARING_VIOLATION) {
			time.Sleep(pause)
			err = nil
		}
	}
	return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
}

// mapFile extends a writable file to the end of the range.
func mapFile(f *os.File, offset int64, length int, writable bool) ([]byte, error) {
	protection, access := uint32(windows.PAGE_READONLY), uint32(windows.FILE_MAP_READ)
	if writable {
		protection, access = windows.PAGE_READWRITE, windows.FILE_MAP_WRITE
	}
	end := offset + int64(length)
	section, err := windows.CreateFileMapping(windows.Handle(f.Fd()), nil, protection, uint32(end>>32), uint32(end), nil)
	if err != nil {
		return nil, err
	}
	defer windows.CloseHandle(section)
	address, err := windows.MapViewOfFile(section, access, uint32(offset>>32), uint32(offset), uintptr(length))
	if err != nil {
		return nil, err
	}
	return bytesAt(address, length), nil
}

func unmapFile(data []byte) error { return windows.UnmapViewOfFile(addressOf(data)) }
func willNeed([]byte)             {}

// flushView is replaced by tests: no call can provoke the error below.
var flushView = windows.FlushViewOfFile

// flushMapping tries again, for about a second, while NTFS is busy with its own log. It
// then reports a lock violation, having dropped nothing. Any other failure is final.
func flushMapping(data []byte) error {
	for pause := time.Millisecond; ; pause *= 2 {
		err := flushView(addressOf(data), uintptr(len(data)))
		if err != windows.ERROR_LOCK_VIOLATION || pause >= time.Second {
			return err
		}
		time.Sleep(pause)
	}
}

func allocate(length int) ([]byte, error) {
	address, err := windows.VirtualAlloc(0, uintptr(length), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	if err != nil {
		return nil, err
	}
	return bytesAt(address, length), nil
}

func release(data []byte) error { return windows.VirtualFree(addressOf(data), 0, windows.MEM_RELEASE) }

// bytesAt views memory that the garbage collector does not manage.
func bytesAt(address uintptr, length int) []byte {
	return unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), length)
}

func addressOf(data []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(data))) }

// lockedByte lies far past the end of any file, because a Windows lock also
// forbids reading the bytes that it covers.
func lockedByte() *windows.Overlapped { return &windows.Overlapped{OffsetHigh: 1 << 30} }

func tryLock(f *os.File, kind LockKind) (bool, error) {
	flags := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if kind == Exclusive {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	err := windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 1, 0, lockedByte())
	if err == windows.ERROR_LOCK_VIOLATION {
		return false, nil
	}
	return err == nil, err
}

func unlock(f *os.File) { _ = windows.UnlockFileEx(windows.Handle(f.Fd()), 0, 1, 0, lockedByte()) }
