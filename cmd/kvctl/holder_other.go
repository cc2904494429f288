//go:build !linux

package main

// lockHolders names nobody: only Linux lists the locks of a file.
func lockHolders(string) []string { return nil }
