package kv

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scatterkv/scatter/wal"
)

// priority keeps a hot key from starving a transaction. One that has lost a few times
// takes a lease on the keys it read, and other writers of those keys wait for its end.
// A lease is not a lock: it runs out, so a transaction whose function writes to the
// store, or waits for someone who does, cannot deadlock. Correctness never rests on it.
type priority struct {
	turn    chan struct{} // full while there is a lease; contenders queue here in order
	held    atomic.Pointer[lease]
	closing <-chan struct{}
}

type lease struct {
	keys  atomic.Pointer[map[string]bool] // replaced, never changed
	ended chan struct{}
	end   func()
}

func (p *priority) admit(r *request) {
	if l := p.held.Load(); l != nil && l != r.lease && l.covers(r) {
		select {
		case <-l.ended:
		case <-p.closing:
		}
	}
}

func (l *lease) covers(r *request) bool {
	keys := *l.keys.Load()
	var one [1]wal.Record
	for _, record := range r.appendRecords(one[:0], func() int64 { return 0 }) {
		if keys[string(record.Key)] {
			return true
		}
	}
	return false
}

// contender is one transaction's history of conflicts.
type contender struct {
	priority *priority
	losses   int
	fastest  time.Duration // of its attempts
	keys     map[string]bool
	leased   time.Duration // the length of its leases so far
	lease    *lease
	timer    *time.Timer
}

// lost prepares the next attempt, and reports whether there should be one.
func (c *contender) lost(reads []condition, took time.Duration) bool {
	const freeLosses, shortestLease, patience = 2, 5 * time.Millisecond, 5 * time.Second
	if c.losses++; c.losses == 1 || took < c.fastest {
		c.fastest = took
	}
	if c.losses <= freeLosses {
		return true
	}
	keys := make(map[string]bool, len(c.keys)+len(reads))
	maps.Copy(keys, c.keys)
	for _, read := range reads {
		keys[string(read.key)] = true
	}
	c.keys = keys
	// Writers that were already under way can beat a lease, but only once each.
	if c.lease != nil && c.priority.held.Load() == c.lease {
		c.lease.keys.Store(&keys)
		return true
	}
	if c.withdraw(); c.leased >= max(patience, 8*c.fastest) {
		return false
	}
	p, l := c.priority, &lease{ended: make(chan struct{})}
	l.keys.Store(&keys)
	l.end = sync.OnceFunc(func() {
		p.held.Store(nil)
		close(l.ended)
		<-p.turn
	})
	select {
	case p.turn <- struct{}{}:
	case <-p.closing:
		return true // for the next attempt to find the store closed
	}
	p.held.Store(l)
	length := max(shortestLease, 2*c.fastest, c.leased) // so the total doubles
	c.lease, c.timer, c.leased = l, time.AfterFunc(length, l.end), c.leased+length
	return true
}

func (c *contender) withdraw() {
	if c.lease != nil {
		c.timer.Stop()
		c.lease.end()
		c.lease = nil
	}
}
