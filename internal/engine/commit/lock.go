package commit

import (
	"sync"
	"sync/atomic"
)

// lock is a mutex at which a lone waiter keeps trying for a while. Waking takes as long as
// a hundred commits, so beside a writer who never pauses, one who slept would seldom have a
// turn. But among several who never pause, taking turns only passes cache lines between
// cores, so those do sleep.
type lock struct {
	sync.Mutex
	waiters atomic.Int32
	streak  atomic.Int32 // turns in a row that were won by trying, each soon after the last
	easy    int          // turns without a wait since then; guarded by the mutex
}

func (l *lock) Lock() {
	if l.TryLock() {
		l.easy++
		return
	}
	const longStreak, soon = 8, 4
	defer l.waiters.Add(-1)
	if l.waiters.Add(1) > 1 || l.streak.Load() >= longStreak || !l.keepTrying() {
		l.Mutex.Lock()
		l.streak.Store(0)
	} else if l.easy < soon {
		l.streak.Add(1)
	} else {
		l.streak.Store(0)
	}
	l.easy = 0
}

// keepTrying gives up after some tens of microseconds.
func (l *lock) keepTrying() bool {
	for range 30_000 {
		if l.TryLock() {
			return true
		}
	}
	return false
}
