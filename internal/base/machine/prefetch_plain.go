//go:build !(amd64 || arm64) || purego

package machine

// prefetch is a hint that this build cannot give.
func prefetch([]*byte) {}
