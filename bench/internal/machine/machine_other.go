//go:build !linux

package machine

import (
	"errors"
	"fmt"
	"os"
)

var errNeedsLinux = fmt.Errorf("%w: needs Linux", errors.ErrUnsupported)

// Datasync makes a file's contents durable.
func Datasync(f *os.File) error { return f.Sync() }

// BytesRead is unsupported here.
func BytesRead() (int64, error) { return 0, errNeedsLinux }

// BytesWritten is unsupported here.
func BytesWritten() (int64, error) { return 0, errNeedsLinux }

// DiskReads is unsupported here.
func DiskReads(string) (int64, error) { return 0, errNeedsLinux }

func allocated(f *os.File) (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func evict(*os.File) error { return errNeedsLinux }

func details(string) string { return "" }
