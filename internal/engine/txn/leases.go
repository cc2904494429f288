package txn

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Leases keeps a hot key from starving a transaction. One that has lost a few times takes
// a lease on the keys it read, and other writers of those keys wait for its end. A lease
// is not a lock: it runs out, so a transaction whose function writes to the store, or waits
// for someone who does, cannot deadlock. And its holder waits only for older ones.
type Leases struct {
	Closing <-chan struct{} // ends every wait

	mu   sync.Mutex               // orders the changes of list
	list atomic.Pointer[[]*Lease] // oldest first; replaced, never changed; nil if empty
}

// Lease asks the other writers of some keys to wait for one transaction.
type Lease struct {
	readSet atomic.Pointer[ReadSet] // replaced, never changed
	ended   chan struct{}
	closing <-chan struct{}
	end     func()
}

// ReadSet returns what the lease covers.
func (l *Lease) ReadSet() *ReadSet { return l.readSet.Load() }

// Wait returns when the lease has ended.
func (l *Lease) Wait() {
	select {
	case <-l.ended:
	case <-l.closing:
	}
}

// Before returns the leases that a writer has to respect. Its own may be nil.
func (ls *Leases) Before(own *Lease) []*Lease {
	list := ls.list.Load()
	if list == nil {
		return nil
	} else if i := slices.Index(*list, own); i >= 0 {
		return (*list)[:i]
	}
	return *list
}

func (ls *Leases) edit(change func([]*Lease) []*Lease) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if list := change(slices.Clone(ls.Before(nil))); len(list) > 0 {
		ls.list.Store(&list)
	} else {
		ls.list.Store(nil)
	}
}

// take returns once the older leases on any of the keys have ended.
func (ls *Leases) take(readSet *ReadSet) *Lease {
	l := &Lease{ended: make(chan struct{}), closing: ls.Closing}
	l.readSet.Store(readSet)
	l.end = sync.OnceFunc(func() {
		ls.edit(func(list []*Lease) []*Lease {
			return slices.DeleteFunc(list, func(other *Lease) bool { return other == l })
		})
		close(l.ended)
	})
	ls.edit(func(list []*Lease) []*Lease { return append(list, l) })
	for _, older := range ls.Before(l) {
		if older.ReadSet().overlaps(readSet) {
			older.Wait()
		}
	}
	return l
}

// Contender is one transaction's history of conflicts.
type Contender struct {
	Leases *Leases

	losses  int
	fastest time.Duration // of its attempts
	readSet ReadSet
	leased  time.Duration // the length of its leases so far
	lease   *Lease
	timer   *time.Timer
}

// Patience is how long, at least, a transaction is tried again.
const Patience = 5 * time.Second

// Lease returns the lease that the contender holds or last held, or nil.
func (c *Contender) Lease() *Lease { return c.lease }

// Lost prepares the next attempt, and reports whether there should be one. It keeps read.
func (c *Contender) Lost(read *ReadSet, took time.Duration) bool {
	const freeLosses, shortestLease = 2, 5 * time.Millisecond
	c.losses++
	if c.losses == 1 || took < c.fastest {
		c.fastest = took
	}
	if c.losses <= freeLosses {
		return true
	}
	read.add(&c.readSet)
	c.readSet = *read
	// Writers that were already under way can beat a lease, but only once each.
	if slices.Contains(c.Leases.Before(nil), c.lease) {
		c.lease.readSet.Store(read)
		return true
	}
	c.Withdraw()
	if c.leased >= max(Patience, 8*c.fastest) {
		return false
	}
	c.lease = c.Leases.take(read)
	length := max(shortestLease, 2*c.fastest, c.leased) // so the total doubles
	c.timer, c.leased = time.AfterFunc(length, c.lease.end), c.leased+length
	return true
}

// Withdraw ends the contender's lease, if it has one.
func (c *Contender) Withdraw() {
	if c.lease != nil {
		c.timer.Stop()
		c.lease.end()
		c.lease = nil
	}
}
