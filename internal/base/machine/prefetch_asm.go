//go:build (amd64 || arm64) && !purego

package machine

//go:noescape
func prefetch(addresses []*byte)
