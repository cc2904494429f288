package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// lockHolders names the processes that have locked the folder or its LOCK file, as far as
// /proc tells. It does not show those of another container or machine.
func lockHolders(dir string) (holders []string) {
	locks, _ := os.ReadFile("/proc/locks")
	for _, path := range []string{dir, filepath.Join(dir, "LOCK")} {
		var file unix.Stat_t
		if unix.Stat(path, &file) != nil {
			continue
		}
		for line := range strings.Lines(string(locks)) {
			var number, access string
			var pid int
			var major, minor uint32
			var inode uint64
			_, err := fmt.Sscanf(line, "%s FLOCK ADVISORY %s %d %x:%x:%d", &number, &access, &pid, &major, &minor, &inode)
			if err != nil || pid <= 0 || inode != file.Ino {
				continue
			}
			// On btrfs and overlayfs, stat gives another device than the list of locks does.
			if unix.Mkdev(major, minor) == uint64(file.Dev) || hasOpen(pid, path) {
				holders = append(holders, describeProcess(pid))
			}
		}
	}
	slices.Sort(holders)
	return slices.Compact(holders)
}

func hasOpen(pid int, path string) bool {
	file, err := os.Stat(path)
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	return err == nil && slices.ContainsFunc(descriptors, func(descriptor string) bool {
		open, err := os.Stat(descriptor)
		return err == nil && os.SameFile(file, open)
	})
}

func describeProcess(pid int) string {
	name, err := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid))
	if err != nil {
		return fmt.Sprintf("process %d", pid)
	}
	return fmt.Sprintf("process %d (%s)", pid, bytes.TrimSpace(name))
}
