package expiry

import (
	"sync/atomic"
	"time"
)

// longestSleep bounds how late a jump of the clock is noticed.
const longestSleep = 100 * time.Millisecond

// Alarm holds the state's first deadline.
type Alarm struct {
	at      atomic.Int64
	earlier chan struct{} // holds a token after at has moved back
}

// NewAlarm returns one that is set to Never.
func NewAlarm() *Alarm {
	a := &Alarm{earlier: make(chan struct{}, 1)}
	a.at.Store(int64(Never))
	return a
}

// At returns the deadline.
func (a *Alarm) At() Instant { return Instant(a.at.Load()) }

// Set replaces the deadline.
func (a *Alarm) Set(at Instant) {
	before := Instant(a.at.Swap(int64(at)))
	if at < before {
		select {
		case a.earlier <- struct{}{}:
		default:
		}
	}
}

// Await returns when the clock has reached the deadline, or with false when cancel is closed.
func (a *Alarm) Await(clock *LeaderClock, cancel <-chan struct{}) bool {
	for {
		var slept <-chan time.Time
		if at := a.At(); at != Never {
			left := time.Duration(at - clock.Now())
			if left <= 0 {
				return true
			}
			slept = time.After(min(left, longestSleep))
		}
		select {
		case <-slept:
		case <-a.earlier:
		case <-cancel:
			return false
		}
	}
}
