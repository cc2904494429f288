package commit

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// queue is group commit: it lets concurrent writers share a sync.
//
//  1. A writer joins the queue. If nobody leads, it does; otherwise it sleeps.
//  2. The leader commits the waiting requests together.
//  3. It wakes their writers, and hands the lead to the first who came meanwhile.
type queue struct {
	mu      sync.Mutex // guards waiting and led
	waiting []*waiter  // the leader, or the next one, is first
	led     bool

	// Transactions on the stage share the next sync too, though only the first of them is in the queue.
	arriving   atomic.Int32 // on their way there
	staged     atomic.Int32
	lastStaged atomic.Int32 // how many were, since the last round
	leased     func() bool  // more are waiting for their turn

	// The rest belongs to the leader.
	group    []*waiter
	requests []*Request
	writers  int           // how many took part in the last round, or just missed it
	lastTook time.Duration // the last commit
}

type waiter struct {
	Request
	wake chan bool // true to lead, false when done
}

var waiters = sync.Pool{New: func() any { return &waiter{wake: make(chan bool, 1)} }}

// submit returns the err that commit has given the request.
func (q *queue) submit(r *Request, commit func(group []*Request)) error {
	t := waiters.Get().(*waiter)
	t.Request = *r
	q.mu.Lock()
	q.waiting = append(q.waiting, t)
	leads := !q.led
	q.led = true
	q.mu.Unlock()
	if leads || <-t.wake {
		q.lead(commit)
	}
	err := t.err
	t.Request = Request{}
	waiters.Put(t)
	return err
}

func (q *queue) lead(commit func(group []*Request)) {
	q.gather()
	defer q.handOver(time.Now()) // even if the application's log handler panics
	commit(q.requests)
}

func (q *queue) handOver(began time.Time) {
	q.lastTook = time.Since(began)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.writers = len(q.group) + len(q.waiting) + max(0, int(q.lastStaged.Swap(0))-1)
	q.led = len(q.waiting) > 0
	if q.led {
		q.waiting[0].wake <- true
	}
	for _, t := range q.group[1:] {
		t.wake <- false
	}
}

func (q *queue) noteStageTaken() { q.lastStaged.Store(q.staged.Swap(0)) }

// Past this size a sync costs more for its bytes than for itself.
const maxGroupSize = 4 << 20

// expectsMore reports whether a group should wait on, if nobody has been staged for so long. The
// writers of the last one get a moment to come back, or they would split into two groups that
// take turns.
func (q *queue) expectsMore(staged int, idle time.Duration) bool {
	if q.arriving.Load() > 0 || staged > 0 && q.leased() {
		return true
	}
	return len(q.waiting)+max(0, staged-1) < q.writers && idle < q.lastTook/2
}

// gather takes the next group.
func (q *queue) gather() {
	const longestWait = time.Millisecond
	began := time.Now()
	q.mu.Lock()
	defer q.mu.Unlock()
	var waited, lastArrival time.Duration
	for staged := q.staged.Load(); waited < longestWait && q.expectsMore(int(staged), waited-lastArrival); {
		q.mu.Unlock()
		runtime.Gosched()
		q.mu.Lock()
		waited = time.Since(began)
		if now := q.staged.Load(); now != staged {
			staged, lastArrival = now, waited
		}
	}
	q.group, q.requests = q.group[:0], q.requests[:0]
	var size int64
	for _, t := range q.waiting {
		size += t.Size()
		if len(q.group) > 0 && (size > maxGroupSize || t.DeletesRange() || q.group[0].DeletesRange()) {
			break
		}
		q.group, q.requests = append(q.group, t), append(q.requests, &t.Request)
	}
	q.waiting = q.waiting[:copy(q.waiting, q.waiting[len(q.group):])]
}
