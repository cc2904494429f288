package compaction

import "github.com/scatterkv/scatter/internal/engine/catalog"

// backpressure follows the commits, to throttle their writers and to wake the compactor. It is
// guarded by the writer's lock.
type backpressure struct {
	Policy
	wokenAt int64 // the size of the log when the compactor was last woken, or the least since
	calm    int64 // its size when there was last no pressure, or the least since
}

// observe returns how far compaction has fallen behind, and whether it may have work. There is
// no pressure below the ceiling of a burst of deletes.
func (b *backpressure) observe(s catalog.Sizes, ceiling int64) (pressure float64, wake bool) {
	size, excess := s.Live+s.Dead, b.excess(s.Live, s.Dead-s.Retained)
	if excess <= 0 || size-s.Retained <= ceiling || size < b.calm || b.calm == 0 {
		b.calm = size
	} else {
		// Garbage that appears at once, as by a mass expiry, is not the next writer's doing.
		// That writer is slowed only as the log grows.
		pressure = float64(min(excess, size-b.calm)) / float64(b.band(s.Live))
	}
	wake = size >= b.wokenAt+b.MinGarbage/4
	if wake || size < b.wokenAt {
		b.wokenAt = size
	}
	return pressure, wake
}
