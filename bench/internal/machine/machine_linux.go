package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Datasync makes a file's contents durable in the cheapest way the system has.
func Datasync(f *os.File) error { return unix.Fdatasync(int(f.Fd())) }

// BytesRead returns how much this process has fetched from disks.
func BytesRead() (int64, error) { return ioCounter("read_bytes") }

// BytesWritten returns how much this process has given disks to write. A page
// counts each time that it turns dirty, through a mapping or a system call.
func BytesWritten() (int64, error) { return ioCounter("write_bytes") }

// AnonymousMemory returns the resident bytes of this process that no file
// backs, and so the system cannot take back.
func AnonymousMemory() (int64, error) {
	value, found := strings.CutSuffix(procField("/proc/self/status", "RssAnon"), " kB")
	if !found {
		return 0, fmt.Errorf("%w: no RssAnon in /proc/self/status", errors.ErrUnsupported)
	}
	kibibytes, err := strconv.ParseInt(value, 10, 64)
	return kibibytes << 10, err
}

// DiskReads returns the read requests, of all processes, that the device under
// dir has completed.
func DiskReads(dir string) (int64, error) {
	device, err := deviceOf(dir)
	if err != nil {
		return 0, err
	}
	text, err := os.ReadFile("/sys/dev/block/" + device + "/stat")
	if err != nil {
		return 0, fmt.Errorf("%w: %s is not on a block device with counters", errors.ErrUnsupported, dir)
	}
	var reads int64
	_, err = fmt.Sscan(string(text), &reads)
	return reads, err
}

func deviceOf(dir string) (string, error) {
	var stat unix.Stat_t
	err := unix.Stat(dir, &stat)
	return fmt.Sprintf("%d:%d", unix.Major(uint64(stat.Dev)), unix.Minor(uint64(stat.Dev))), err
}

func ioCounter(name string) (int64, error) {
	value := procField("/proc/self/io", name)
	if value == "" {
		return 0, fmt.Errorf("%w: no %s in /proc/self/io", errors.ErrUnsupported, name)
	}
	return strconv.ParseInt(value, 10, 64)
}

// procField returns the value of the first "name: value" line, or "".
func procField(path, name string) string {
	for line := range strings.Lines(contents(path)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// contents returns the text of a kernel file, or "" if it cannot be read.
func contents(path string) string {
	text, _ := os.ReadFile(path)
	return strings.TrimSpace(string(text))
}

func allocated(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Blocks * 512 }

func evict(f *os.File) error { return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED) }

func details(dir string) string {
	var text strings.Builder
	add := func(format, value string) {
		if value != "" {
			fmt.Fprintf(&text, format+", ", value)
		}
	}
	add("%s", procField("/proc/cpuinfo", "model name"))
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		add("%s GiB of memory", fmt.Sprint(uint64(info.Totalram)*uint64(info.Unit)>>30))
	}
	release, _, _ := strings.Cut(contents("/proc/sys/kernel/osrelease"), "-")
	add("Linux %s", release)
	if device, err := deviceOf(dir); err == nil {
		add("%s", fileSystemOn(device))
		add("read-ahead of %s KiB", contents("/sys/dev/block/"+device+"/queue/read_ahead_kb"))
	}
	return text.String()
}

func fileSystemOn(device string) string {
	for line := range strings.Lines(contents("/proc/self/mountinfo")) {
		mount, source, _ := strings.Cut(line, " - ")
		if fields := strings.Fields(mount); len(fields) > 2 && fields[2] == device {
			name, _, _ := strings.Cut(source, " ")
			return name
		}
	}
	return ""
}

// ProcessorTime returns what this process has used, in its own code and in the system's.
func ProcessorTime() (time.Duration, error) {
	var usage unix.Rusage
	err := unix.Getrusage(unix.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), err
}

// nameless returns the space of the deleted files of a folder that this process has open.
func nameless(dir string) (bytes int64) {
	dir, _ = filepath.Abs(dir)
	descriptors, _ := filepath.Glob("/proc/self/fd/*")
	for _, descriptor := range descriptors {
		if path, _ := os.Readlink(descriptor); filepath.Dir(path) != dir {
			continue
		} else if info, err := os.Stat(descriptor); err == nil && info.Sys().(*syscall.Stat_t).Nlink == 0 {
			bytes += allocated(info)
		}
	}
	return bytes
}
