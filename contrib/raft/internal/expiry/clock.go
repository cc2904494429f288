// Package expiry keeps a replica's time: the clock that it offers as a leader, the order
// in which its keys expire, and an alarm for the first of them.
package expiry

import (
	"math"
	"sync"
	"time"
)

// Instant is a time of the cluster's clock, in Unix nanoseconds.
type Instant int64

const Never Instant = math.MaxInt64

// Add stops at Never. The duration must not be negative.
func (i Instant) Add(d time.Duration) Instant { return i + min(Instant(d), Never-i) }

// Time converts the instant.
func (i Instant) Time() time.Time { return time.Unix(0, int64(i)) }

// LeaderClock gives the time that a node puts into the log while it leads. No replica
// reads it to apply an entry.
//
// It is the wall clock, unless that is behind the log. It then runs on from the log's
// time, so that a predecessor whose clock was a year ahead does not halt expiry for a year.
type LeaderClock struct {
	wall func() time.Time

	mu       sync.Mutex // guards the rest
	logged   Instant
	loggedAt time.Time // only its monotonic reading is used
}

// NewLeaderClock takes the wall clock. Nil means time.Now.
func NewLeaderClock(wall func() time.Time) *LeaderClock {
	if wall == nil {
		wall = time.Now
	}
	return &LeaderClock{wall: wall, loggedAt: time.Now()}
}

// Now is never before a time that the clock has observed.
func (c *LeaderClock) Now() Instant {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(Instant(c.wall().UnixNano()), c.runOn())
}

// Observe tells the clock of a time in the log.
func (c *LeaderClock) Observe(logged Instant) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if logged > c.runOn() {
		c.logged, c.loggedAt = logged, time.Now()
	}
}

func (c *LeaderClock) runOn() Instant { return c.logged.Add(time.Since(c.loggedAt)) }
