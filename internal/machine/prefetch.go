//go:build (amd64 || arm64) && !purego

package machine

// Prefetch starts to load the cache line at p and the next, and does not wait
// for them. It never faults. Issuing many before the first use overlaps their
// memory misses, which is most of the lead of GetMany over Get.
//
//go:noescape
func Prefetch(p *byte)
