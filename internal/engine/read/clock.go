package read

import (
	"math"
	"sync"
	"sync/atomic"
)

// Clock is the time that keys expire by, in Unix nanoseconds.
//
// A commit is judged before its sync and published after it. If it rests on a key being
// present, nobody may see that key expire in between, so the writer holds the clock just
// short of the expiry until it has published.
type Clock struct {
	wall  func() int64
	limit atomic.Int64
	mu    sync.Mutex // held while a limit is on trial, which no reader may then act on
}

const notHeld = math.MaxInt64

func (c *Clock) start(wall func() int64) {
	c.wall = wall
	c.limit.Store(notHeld)
}

// Wall returns the time, held or not.
func (c *Clock) Wall() int64 { return c.wall() }

// Now returns the time.
func (c *Clock) Now() int64 {
	if now := c.wall(); now <= c.limit.Load() {
		return now
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return min(c.wall(), c.limit.Load())
}

// HoldBefore reports whether an expiry is still to come, and if so keeps it so until
// Release. It is for the writer.
func (c *Clock) HoldBefore(expires int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	limit := c.limit.Load()
	if limit < expires {
		return true
	}
	// The limit first: whoever has missed it read the wall clock before we do.
	c.limit.Store(expires - 1)
	if c.wall() < expires {
		return true
	}
	c.limit.Store(limit)
	return false
}

// Release lets the clock run on.
func (c *Clock) Release() {
	if c.limit.Load() != notHeld {
		c.limit.Store(notHeld)
	}
}
