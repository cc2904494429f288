package kv

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"
)

// simCall is one call that writes.
type simCall struct {
	name   string
	writes []simWrite
	holds  func(visible promisedState) bool // nil without a condition
	call   func() (done bool, err error)

	done bool
	err  error
}

// newCall favours a few keys, so that the calls of a group meet.
func (c *crowd) newCall() *simCall {
	db, i := c.db, c.dice.IntN([]int{2, 2, 6, 60}[c.dice.IntN(4)])
	w := simWrite{key: simKey(i), value: c.newValue(c.dice.IntN([]int{40, 40, 1200}[c.dice.IntN(3)]))}
	call := &simCall{writes: []simWrite{w}}
	switch c.dice.IntN(9) {
	case 0, 1:
		call.name, call.call = "put", func() (bool, error) { return true, db.Put(w.key, w.value) }
	case 2:
		call.writes[0].ttl = time.Minute
		call.name, call.call = "put with a TTL", func() (bool, error) { return true, db.PutWithTTL(w.key, w.value, time.Minute) }
	case 3, 4:
		call.writes[0].value = nil
		call.name, call.call = "delete", func() (bool, error) { return true, db.Delete(w.key) }
	case 5:
		call.holds = func(visible promisedState) bool { return visible[string(w.key)].value == "" }
		call.name, call.call = "put if absent", func() (bool, error) { return db.PutIfAbsent(w.key, w.value) }
	case 6:
		old := c.current()[string(w.key)].value
		call.holds = func(visible promisedState) bool { return old != "" && visible[string(w.key)].value == old }
		call.name, call.call = "swap", func() (bool, error) { return db.CompareAndSwap(w.key, []byte(old), w.value) }
	default:
		var b Batch
		call.writes = nil
		for n := range 1 + c.dice.IntN(25) {
			w := simWrite{key: simKey(i + n), value: c.newValue(c.dice.IntN(30))}
			switch c.dice.IntN(4) {
			case 0:
				w.value = nil
				b.Delete(w.key)
			case 1:
				w.ttl = time.Duration(1+c.dice.IntN(2)) * time.Minute
				b.PutWithTTL(w.key, w.value, w.ttl)
			default:
				b.Put(w.key, w.value)
			}
			call.writes = append(call.writes, w)
		}
		call.name, call.call = "batch", func() (bool, error) { return true, db.Apply(&b) }
	}
	c.tell("%s %s", call.name, w.key)
	return call
}

// simGroup is the writers who queue up behind a commit, and so make the next one together.
// Their goroutines run only while the crowd's own waits for them.
type simGroup struct {
	calls    []*simCall
	turn     chan struct{} // closed when the crowd has noted how the commit before ended
	returned sync.WaitGroup
}

// write makes one call, and then sees to those who have queued up behind it.
func (c *crowd) write() {
	if c.doubtful != nil && c.dice.IntN(4) != 0 {
		c.deleteDoubtful()
		return
	}
	g := &simGroup{turn: make(chan struct{})}
	if c.group = g; c.dice.IntN(10) == 0 {
		c.tell("transaction")
		c.excuse(moveStep(c.dice.IntN(60)).take(c.simProcess))
	} else {
		first := c.newCall()
		c.commitCalls([]*simCall{first}, func() { first.done, first.err = first.call() })
	}
	if len(g.calls) > 0 {
		c.commitCalls(g.calls, func() {
			c.tell("the group of %d", len(g.calls))
			close(g.turn)
			g.returned.Wait()
		})
	}
	c.group = nil
}

// deleteDoubtful has nothing to delete, and yet a promise to keep.
func (c *crowd) deleteDoubtful() {
	key := c.doubtful
	c.doubtful = nil
	c.excuse(c.commit([]simWrite{{key: key}}, func() error { return c.db.Delete(key) }))
	for range 4 {
		c.crash(true)
	}
}

func (c *crowd) queueWriters() {
	g := c.group
	if g == nil || len(g.calls) > 0 || !slices.Contains(c.parts.heldLocks(), writerLock) || c.dice.IntN(3) != 0 {
		return
	}
	if !calledFrom("(*queue).lead") { // the first of them would lead, and not queue
		return
	}
	if c.store().Space.Tight() || c.diskMayFill() { // they would not go straight to the queue, or only once
		return
	}
	for range 2 + c.dice.IntN(4) {
		call := c.newCall()
		g.calls = append(g.calls, call)
		g.returned.Add(1)
		go g.follow(call)
		for c.parts.queued() < len(g.calls) {
			runtime.Gosched()
		}
	}
}

func (g *simGroup) follow(call *simCall) {
	defer g.returned.Done()
	call.done, call.err = call.call()
}

// awaitTurn comes first in each operation on the disk.
func (c *crowd) awaitTurn() {
	if g := c.group; g != nil && len(g.calls) > 0 && calledFrom("(*simGroup).follow") {
		<-g.turn
	}
}

// commitCalls has run make the calls, as one commit in their order.
func (c *crowd) commitCalls(calls []*simCall, run func()) {
	var writes []simWrite
	visible, due := c.visible(c.current()), make([]bool, len(calls))
	for i, call := range calls {
		if due[i] = call.holds == nil || call.holds(visible); due[i] {
			writes = append(writes, call.writes...)
			for _, w := range call.writes {
				visible[string(w.key)] = promisedEntry{value: string(w.value)}
			}
		}
	}
	outcome := func() error {
		run()
		for i, call := range calls {
			if (call.err == nil) != (calls[0].err == nil) || call.err == nil && call.done != due[i] {
				c.fail(fmt.Errorf("call %d, %s, gave %v, %v; the first gave %v", i, call.name, call.done, call.err, calls[0].err))
			}
		}
		return calls[0].err
	}
	if len(writes) == 0 { // which says nothing of an earlier write whose outcome is unknown
		c.excuse(outcome())
		return
	}
	err := c.commit(writes, outcome)
	c.excuse(err)
	if c.doubtful = nil; errors.Is(err, ErrOutcomeUnknown) {
		c.reached["an unknown outcome"]++
		for _, w := range writes {
			if _, present := c.current()[string(w.key)]; !present && w.value != nil {
				c.doubtful = w.key
			}
		}
	}
	if len(calls) > 1 && err == nil {
		c.reached["a shared sync"]++
	} else if len(calls) > 1 {
		c.reached["a failed group"]++
	}
}
