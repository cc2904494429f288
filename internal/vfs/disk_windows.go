package vfs

import (
	"io/fs"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// openFile shares deletion, which os.OpenFile does not: the writer removes files
// that readers have open.
func openFile(path string, mode Mode) (*os.File, error) {
	access, disposition := uint32(windows.GENERIC_READ|windows.GENERIC_WRITE), uint32(windows.OPEN_EXISTING)
	switch mode {
	case ReadOnly:
		access = windows.GENERIC_READ
	case Create:
		disposition = windows.OPEN_ALWAYS
	case CreateNew:
		disposition = windows.CREATE_NEW
	}
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	handle, err := windows.CreateFile(name, access, share, nil, disposition, windows.FILE_ATTRIBUTE_NORMAL, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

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

// syncDir has nothing to call: NTFS journals names.
func syncDir(string) error { return nil }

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

func flushMapping(data []byte) error {
	return windows.FlushViewOfFile(addressOf(data), uintptr(len(data)))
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
