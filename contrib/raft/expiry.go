package scatterraft

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// expiryPause follows each entry that is logged only to expire keys, so that keys
	// with close deadlines share one. Not tuned.
	expiryPause = 10 * time.Millisecond
	// longestSleep bounds how late a jump of the clock is noticed.
	longestSleep = 100 * time.Millisecond
)

// alarm holds the state's first deadline.
type alarm struct {
	at      atomic.Int64
	earlier chan struct{} // holds a token after at has moved back
}

func newAlarm() *alarm {
	a := &alarm{earlier: make(chan struct{}, 1)}
	a.at.Store(int64(never))
	return a
}

func (a *alarm) set(at instant) {
	before := instant(a.at.Swap(int64(at)))
	if at < before {
		select {
		case a.earlier <- struct{}{}:
		default:
		}
	}
}

// await returns when the clock has reached the deadline, or with false when cancel is closed.
func (a *alarm) await(clock *leaderClock, cancel <-chan struct{}) bool {
	for {
		var slept <-chan time.Time
		if at := instant(a.at.Load()); at != never {
			left := time.Duration(at - clock.now())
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

// expireKeys logs the time, as an empty batch, whenever the node leads and a key is due.
func (n *Node) expireKeys() {
	m := n.storage.machine
	for n.stopped() == nil && m.alarm.await(m.clock, n.done) {
		if n.raft.State() == raft.Leader {
			_, _ = n.Apply(context.Background(), new(Batch)) // after a failure the key is still due
		}
		time.Sleep(expiryPause)
	}
}
