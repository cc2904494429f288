package scatterraft

import (
	"math"
	"sync"
	"time"
)

// instant is a time of the cluster's clock, in Unix nanoseconds.
type instant int64

const never instant = math.MaxInt64

// add stops at never. The duration must not be negative.
func (i instant) add(d time.Duration) instant { return i + min(instant(d), never-i) }

func (i instant) time() time.Time { return time.Unix(0, int64(i)) }

// leaderClock gives the time that a node puts into the log while it leads. No replica
// reads it to apply an entry.
//
// It is the wall clock, unless that is behind the log. It then runs on from the log's
// time, so that a predecessor whose clock was a year ahead does not halt expiry for a year.
type leaderClock struct {
	wall func() time.Time

	mu       sync.Mutex // guards the rest
	logged   instant
	loggedAt time.Time // only its monotonic reading is used
}

func newLeaderClock(wall func() time.Time) *leaderClock {
	if wall == nil {
		wall = time.Now
	}
	return &leaderClock{wall: wall, loggedAt: time.Now()}
}

func (c *leaderClock) now() instant {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(instant(c.wall().UnixNano()), c.runOn())
}

// observe tells the clock of a time in the log.
func (c *leaderClock) observe(logged instant) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if logged > c.runOn() {
		c.logged, c.loggedAt = logged, time.Now()
	}
}

func (c *leaderClock) runOn() instant { return c.logged.add(time.Since(c.loggedAt)) }
