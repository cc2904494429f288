package bbolt

import (
	"errors"
	"slices"
	"sync"
	"time"
)

// Batch is Update, except that concurrent calls share a transaction. If one function fails, the
// others are run again without it, and it is run again alone. So fn should have no effects
// outside the transaction.
//
// A batch waits only for as many calls as were in progress when the last one ended, and for no
// longer than two commits take. A lone caller does not wait at all.
func (db *DB) Batch(fn func(*Tx) error) error {
	c := &call{fn: fn, err: errRunAlone}
	<-db.batcher.add(db, c).done
	if c.err == errRunAlone {
		return db.Update(fn)
	}
	return c.err
}

var errRunAlone = errors.New("the function must be run in a transaction of its own")

type call struct {
	fn  func(*Tx) error
	err error // set before its batch is done
}

// A batch takes calls until it is full or has its transaction, which may be well after it has started.
type batch struct {
	calls   []*call
	started bool
	timer   *time.Timer // starts it if the expected calls do not come
	done    chan struct{}
}

// batcher gathers calls into batches.
type batcher struct {
	idle chan *batch // to a goroutine that has just run one

	mu         sync.Mutex // guards the fields below, and a batch until it is sealed
	forming    *batch
	unanswered int           // calls, in all batches
	expected   int           // as many as were unanswered when the last batch ended
	commitTime time.Duration // of the last batch
}

func (q *batcher) add(db *DB, c *call) *batch {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.forming == nil {
		q.forming = &batch{calls: make([]*call, 0, q.expected), done: make(chan struct{})}
	}
	b := q.forming
	b.calls = append(b.calls, c)
	q.unanswered++
	full := len(b.calls) >= db.MaxBatchSize
	if full {
		q.forming = nil
	}
	switch {
	case full || len(b.calls) >= q.expected || db.MaxBatchDelay <= 0:
		q.start(db, b)
	case b.timer == nil:
		b.timer = time.AfterFunc(min(db.MaxBatchDelay, 2*q.commitTime), func() {
			q.mu.Lock()
			defer q.mu.Unlock()
			q.start(db, b)
		})
	}
	return b
}

// start may be called again. The caller holds q.mu.
func (q *batcher) start(db *DB, b *batch) {
	if b.started {
		return
	}
	b.started = true
	if b.timer != nil {
		b.timer.Stop()
	}
	select {
	case q.idle <- b:
	default:
		go q.serve(db, b)
	}
}

// serve runs batches for as long as they keep coming. A new goroutine for each one would spend a
// tenth of its time growing its stack.
func (q *batcher) serve(db *DB, b *batch) {
	const patience = 10 * time.Millisecond // untuned
	for {
		q.run(db, b)
		select {
		case b = <-q.idle:
		case <-time.After(patience):
			return
		}
	}
}

// seal closes a batch to further calls, and returns a copy of its list.
func (q *batcher) seal(b *batch) []*call {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.forming == b {
		q.forming = nil
	}
	return slices.Clone(b.calls)
}

func (q *batcher) run(db *DB, b *batch) {
	tx, err := db.Begin(true)
	calls := q.seal(b)
	defer q.finish(b, time.Now()) // also if a function ends the goroutine
	for err == nil {
		var failed int
		if failed, err = commitCalls(tx, calls); failed < 0 {
			break
		}
		calls = slices.Delete(calls, failed, failed+1)
		if len(calls) == 0 {
			return
		}
		tx, err = db.Begin(true)
	}
	for _, c := range calls {
		c.err = err
	}
}

// commitCalls ends tx. It returns the index of a call that has failed, or else -1 and the commit's error.
func commitCalls(tx *Tx, calls []*call) (failed int, err error) {
	defer tx.end()
	tx.OnCommit(func() { // first, so that no call is run again if another handler does not return
		for _, c := range calls {
			c.err = nil
		}
	})
	for i, c := range calls {
		if !c.succeedsIn(tx) {
			return i, nil
		}
	}
	return -1, tx.Commit()
}

// succeedsIn swallows a panic, which comes again on the caller's goroutine when it runs alone.
func (c *call) succeedsIn(tx *Tx) (ok bool) {
	defer func() { _ = recover() }()
	return tx.manage(c.fn) == nil
}

func (q *batcher) finish(b *batch, began time.Time) {
	q.mu.Lock()
	q.expected, q.commitTime = q.unanswered, time.Since(began)
	q.unanswered -= len(b.calls)
	q.mu.Unlock()
	close(b.done)
}
