// Package readindex makes a read of the leader's state linearizable, by Raft's
// ReadIndex protocol. The read waits until:
//
//  1. A majority confirms, after the read began, that no later term has a leader.
//  2. An entry of this term is committed, and with it all those of earlier leaders.
//  3. The state has applied what is committed.
package readindex

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// recheckInterval is how often a wait looks for what Raft does not announce: a commit,
// or the end of a term. Not tuned.
const recheckInterval = 2 * time.Millisecond

// Barrier holds readers back until the state is current. One confirmation runs at a
// time, and the readers that arrive meanwhile share the next.
type Barrier struct {
	id        raft.ServerID
	raft      *raft.Raft
	log       raft.LogStore
	delivered *Watermark
	witness   *Witness
	done      <-chan struct{} // the node has stopped

	wanted chan struct{} // holds a token while next waits to begin
	mu     sync.Mutex    // guards next
	next   *confirmation

	// Only run uses these.
	term      uint64
	termEntry uint64 // the index of an entry of that term
}

type confirmation struct {
	ended chan struct{}
	err   error // set before ended is closed
}

// Start runs a barrier until done is closed. The state machine must raise delivered to
// each command that it has applied, and the transport must send through the witness.
func Start(id raft.ServerID, engine *raft.Raft, log raft.LogStore, delivered *Watermark, w *Witness, done <-chan struct{}) *Barrier {
	b := &Barrier{id: id, raft: engine, log: log, delivered: delivered, witness: w, done: done, wanted: make(chan struct{}, 1)}
	go b.run()
	return b
}

// Await returns nil once the state has every write that was committed before the call.
func (b *Barrier) Await(ctx context.Context) error {
	c := b.join()
	select {
	case <-c.ended:
		return c.err
	case <-ctx.Done():
		return ctx.Err()
	case <-b.done:
		return raft.ErrRaftShutdown
	}
}

func (b *Barrier) join() *confirmation {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = &confirmation{ended: make(chan struct{})}
		b.wanted <- struct{}{}
	}
	return b.next
}

func (b *Barrier) run() {
	for {
		select {
		case <-b.wanted:
		case <-b.done:
			return
		}
		b.mu.Lock()
		c := b.next
		b.next = nil
		b.mu.Unlock()
		c.err = b.confirm()
		close(c.ended)
	}
}

func (b *Barrier) confirm() error {
	term := b.raft.CurrentTerm()
	if err := b.confirmLeadership(term); err != nil {
		return err
	}
	committed, err := b.awaitCommitIn(term)
	if err != nil {
		return err
	}
	return b.awaitApplied(committed)
}

func (b *Barrier) confirmLeadership(term uint64) error {
	poll := b.witness.open(term, b.raft.GetConfiguration().Configuration())
	poll.count(b.id)
	err := b.raft.VerifyLeader().Error() // sends heartbeats at once
	if errors.Is(err, raft.ErrLeadershipLost) {
		return raft.ErrNotLeader
	}
	for ; err == nil; err = b.checkLeads(term) {
		select {
		case <-poll.won:
			return b.checkLeads(term)
		case <-time.After(recheckInterval):
		}
	}
	return err
}

// awaitCommitIn returns the commit index, once that has reached the term's own entries.
func (b *Barrier) awaitCommitIn(term uint64) (uint64, error) {
	if b.term != term { // a leader appends an empty entry before it answers VerifyLeader
		b.term, b.termEntry = term, b.raft.LastIndex()
	}
	for {
		committed := b.raft.CommitIndex()
		if err := b.checkLeads(term); err != nil || committed >= b.termEntry {
			return committed, err
		}
		time.Sleep(recheckInterval)
	}
}

// awaitApplied waits for the last command up to an index. Raft delivers no other entries.
func (b *Barrier) awaitApplied(index uint64) error {
	var entry raft.Log
	for ; index > b.delivered.Load(); index-- {
		err := b.log.GetLog(index, &entry)
		switch {
		case errors.Is(err, raft.ErrLogNotFound): // a snapshot of the state has replaced it
			return nil
		case err != nil:
			return err
		case entry.Type != raft.LogCommand:
			continue
		case !b.delivered.await(index, b.done):
			return raft.ErrRaftShutdown
		}
	}
	return nil
}

func (b *Barrier) checkLeads(term uint64) error {
	switch role := b.raft.State(); {
	case role == raft.Shutdown:
		return raft.ErrRaftShutdown
	case role != raft.Leader || b.raft.CurrentTerm() != term:
		return raft.ErrNotLeader
	}
	return nil
}
