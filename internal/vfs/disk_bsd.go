//go:build unix && !linux

package vfs

func preferHugePages([]byte) {}
