package txn

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Leases keeps a hot key from starving a transaction. One that has lost takes a lease on the keys
// it read, and other writers of those keys wait for its end. Those who want a lease on some of the
// same keys wait in a line, and get theirs one at a time.
//
// A lease is not a lock: it runs out, so a transaction whose function writes to the store, or waits
// for someone who does, cannot deadlock. And its holder waits only for older ones.
type Leases struct {
	Closing <-chan struct{} // ends every wait

	mu   sync.Mutex               // orders the changes of list, and guards the lines
	list atomic.Pointer[[]*Lease] // those granted, oldest first; replaced, never changed; nil if empty
}

// Lease asks the other writers of some keys to wait for one transaction.
type Lease struct {
	leases  *Leases
	line    *line
	readSet atomic.Pointer[ReadSet] // replaced, never changed
	granted chan struct{}
	inForce atomic.Bool
	ended   chan struct{}
}

// line is a lease that has been granted, and then those that are waiting to be. Once empty it
// stays so.
type line []*Lease

// ReadSet returns what the lease covers.
func (l *Lease) ReadSet() *ReadSet { return l.readSet.Load() }

// InForce reports whether the holder has woken up to its lease. Until then writers need not wait,
// or each commit in a line would cost a switch of goroutines. That about trebles the unsynced rate.
func (l *Lease) InForce() bool { return l.inForce.Load() }

// Wait returns when the lease has ended.
func (l *Lease) Wait() { l.leases.await(l.ended) }

func (ls *Leases) await(event <-chan struct{}) {
	select {
	case <-event:
	case <-ls.Closing:
	}
}

// End grants the next lease in line. It may be called again.
func (l *Lease) End() {
	ls := l.leases
	ls.mu.Lock()
	defer ls.mu.Unlock()
	waiting := *l.line
	if len(waiting) == 0 || waiting[0] != l {
		return
	}
	close(l.ended) // first, since Go runs next the goroutine that was woken last
	waiting[0], *l.line = nil, waiting[1:]
	list := slices.DeleteFunc(slices.Clone(ls.Before(nil)), func(other *Lease) bool { return other == l })
	if len(waiting) > 1 {
		ls.grant(list, waiting[1])
	} else if len(list) > 0 {
		ls.list.Store(&list)
	} else {
		ls.list.Store(nil)
	}
}

// grant makes a lease the youngest, after the others.
func (ls *Leases) grant(others []*Lease, l *Lease) {
	list := append(others, l)
	ls.list.Store(&list)
	close(l.granted)
}

// Any reports whether some transaction holds a lease.
func (ls *Leases) Any() bool { return ls.list.Load() != nil }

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

// take returns once the older leases on any of the keys have ended.
func (ls *Leases) take(readSet *ReadSet) *Lease {
	l := &Lease{leases: ls, granted: make(chan struct{}), ended: make(chan struct{})}
	l.readSet.Store(readSet)
	ls.join(l)
	ls.await(l.granted)
	l.inForce.Store(true)
	for _, older := range ls.Before(l) {
		if older.ReadSet().overlaps(readSet) {
			older.Wait()
		}
	}
	return l
}

// join puts a lease in the line of one that it overlaps, or else grants it.
func (ls *Leases) join(l *Lease) {
	for _, other := range ls.Before(nil) {
		if other.ReadSet().overlaps(l.ReadSet()) {
			l.line = other.line
			break
		}
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l.line != nil && len(*l.line) > 0 {
		*l.line = append(*l.line, l)
		return
	}
	l.line = &line{l}
	ls.grant(slices.Clone(ls.Before(nil)), l)
}

// Contender is one transaction's history of conflicts.
type Contender struct {
	Leases *Leases

	fastest time.Duration // of the runs of its function
	readSet *ReadSet      // of all its lost attempts
	lease   *Lease
	length  time.Duration // for how long a run may hold that
	leased  time.Duration // the length of its leases so far
	timer   *time.Timer
}

// Patience is how long, at least, a transaction is tried again.
const Patience = 5 * time.Second

// Lease returns the lease that the contender holds or last held, or nil.
func (c *Contender) Lease() *Lease { return c.lease }

// Lost prepares the next attempt after one whose function took so long, and reports whether there
// should be one. It keeps read.
func (c *Contender) Lost(read *ReadSet, took time.Duration) bool {
	const shortestLease = 5 * time.Millisecond
	if c.leased == 0 || took < c.fastest {
		c.fastest = took
	}
	if c.readSet != nil {
		read.add(c.readSet)
	}
	c.readSet = read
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
	c.length = max(shortestLease, 2*c.fastest, c.leased) // so the total doubles
	c.leased += c.length
	return true
}

// StartRun and StopRun surround a run of the function. The lease runs out only between them,
// since the store's own steps wait for no function, however slow the disk is.
func (c *Contender) StartRun() {
	if c.lease != nil {
		c.timer = time.AfterFunc(c.length, c.lease.End)
	}
}

// StopRun follows StartRun.
func (c *Contender) StopRun() {
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
}

// Withdraw ends the contender's lease, if it has one.
func (c *Contender) Withdraw() {
	c.StopRun()
	if c.lease != nil {
		c.lease.End()
		c.lease = nil
	}
}
