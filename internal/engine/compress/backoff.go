package compress

import (
	"math/bits"
	"sync/atomic"
)

// backoff decides which values are worth trying. The longer none has shrunk, the more it
// skips. Sizes are judged apart, so that many small identifiers do not cost a few large
// documents their turn. Writers race over the counts, which need not be exact.
type backoff [32]struct{ failures, toSkip atomic.Int32 }

const (
	failuresPerSkip = 16
	maxSkipped      = 255
)

func (e *backoff) shouldTry(size int) bool {
	class := &e[bits.Len(uint(size))]
	return class.toSkip.Load() <= 0 || class.toSkip.Add(-1) < 0
}

func (e *backoff) note(size int, shrank bool) {
	class := &e[bits.Len(uint(size))]
	if failures := class.failures.Load(); !shrank {
		class.failures.Store(min(failures+1, maxSkipped*failuresPerSkip))
		class.toSkip.Store(failures / failuresPerSkip)
	} else if failures != 0 {
		class.failures.Store(0)
	}
}

func (e *backoff) reset() {
	for i := range e {
		e[i].failures.Store(0)
		e[i].toSkip.Store(0)
	}
}
