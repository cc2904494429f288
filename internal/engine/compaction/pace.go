package compaction

import "github.com/scatterkv/scatter/internal/engine/commit"

// watch follows the commits, to pace their writers and to wake the cleaner. It is guarded
// by the writer's lock.
type watch struct {
	Policy
	lookedAt int64 // the size of the log when the cleaner was last woken, or the least since
	calm     int64 // its size when there was last no pressure, or the least since
}

// observe returns the pressure, and whether the cleaner may have work. Below the ceiling
// of an ebb there is no pressure.
func (w *watch) observe(p commit.Progress, ceiling int64) (pressure float64, wake bool) {
	size, excess := p.Live+p.Dead, w.excess(p.Live, p.Dead-p.Retained)
	if excess <= 0 || size-p.Retained <= ceiling || size < w.calm || w.calm == 0 {
		w.calm = size
	} else {
		// Garbage that appears at once, as by a mass expiry, is not the next writer's doing.
		// That one is slowed only as the log grows.
		pressure = float64(min(excess, size-w.calm)) / float64(w.band(p.Live))
	}
	if wake = size >= w.lookedAt+w.MinGarbage/4; wake || size < w.lookedAt {
		w.lookedAt = size
	}
	return pressure, wake
}
