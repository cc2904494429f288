//go:build !linux

package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
)

var errNeedsLinux = fmt.Errorf("%w: needs Linux", errors.ErrUnsupported)

// Datasync makes a file's contents durable.
func Datasync(f *os.File) error { return f.Sync() }

// BytesRead is unsupported here.
func BytesRead() (int64, error) { return 0, errNeedsLinux }

// BytesWritten is unsupported here.
func BytesWritten() (int64, error) { return 0, errNeedsLinux }

// AnonymousMemory is unsupported here.
func AnonymousMemory() (int64, error) { return 0, errNeedsLinux }

// DiskReads is unsupported here.
func DiskReads(string) (int64, error) { return 0, errNeedsLinux }

func allocated(info fs.FileInfo) int64 { return info.Size() }

func evict(*os.File) error { return errNeedsLinux }

func details(string) string { return "" }

// ProcessorTime returns what this process has used, in its own code and in the system's.
func ProcessorTime() (time.Duration, error) { return 0, errNeedsLinux }

func nameless(string) int64 { return 0 }
