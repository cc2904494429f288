// Package steps counts the turns of the loops whose length could depend on more than the job at
// hand, so that a test can bound a cost without a clock. Only tests turn it on.
package steps

import "sync/atomic"

var (
	counting atomic.Bool
	total    atomic.Int64
)

// Add counts so many steps.
func Add(n int) {
	if counting.Load() {
		total.Add(int64(n))
	}
}

// During returns the steps that the whole process takes while work runs.
func During(work func()) int64 {
	counting.Store(true)
	defer counting.Store(false)
	before := total.Load()
	work()
	return total.Load() - before
}
