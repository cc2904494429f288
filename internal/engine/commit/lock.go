package commit

import (
	"sync"
	"sync/atomic"
)

// lock is a mutex at which a lone waiter spins for a while before it sleeps. Waking takes as
// long as a hundred commits, so beside a writer who never pauses, a sleeper seldom gets a turn:
// spinning doubled such a client's rate. Among several who never pause, spinning would only
// pass cache lines between cores, so a waiter who keeps winning that way goes to sleep too.
type lock struct {
	sync.Mutex
	waiters atomic.Int32
	streak  atomic.Int32 // turns in a row that were won by spinning, each soon after the last
	easy    int          // turns without a wait since then; guarded by the mutex
}

func (l *lock) Lock() {
	if l.TryLock() {
		l.easy++
		return
	}
	const longStreak, soon = 8, 4
	defer l.waiters.Add(-1)
	if l.waiters.Add(1) > 1 || l.streak.Load() >= longStreak || !l.spin() {
		l.Mutex.Lock()
		l.streak.Store(0)
	} else if l.easy < soon {
		l.streak.Add(1)
	} else {
		l.streak.Store(0)
	}
	l.easy = 0
}

// spin gives up after some tens of microseconds.
func (l *lock) spin() bool {
	for range 30_000 {
		if l.TryLock() {
			return true
		}
	}
	return false
}
