//go:build !(amd64 || arm64) || purego

package machine

// Prefetch is a hint that this build cannot give.
func Prefetch(*byte) {}
