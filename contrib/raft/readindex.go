package scatterraft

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

// readIndex makes a read of the leader's state linearizable, by Raft's ReadIndex protocol:
//
//  1. A majority confirms, after the read began, that no later term has a leader.
//  2. An entry of this term is committed, and with it all those of earlier leaders.
//  3. The state has applied what is committed.
//
// One confirmation runs at a time. The readers that arrive meanwhile share the next.
type readIndex struct {
	id        raft.ServerID
	raft      *raft.Raft
	log       raft.LogStore
	delivered *watermark
	witness   *witness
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

func startReadIndex(id raft.ServerID, engine *raft.Raft, log raft.LogStore, delivered *watermark, w *witness, done <-chan struct{}) *readIndex {
	r := &readIndex{id: id, raft: engine, log: log, delivered: delivered, witness: w, done: done, wanted: make(chan struct{}, 1)}
	go r.run()
	return r
}

// await returns nil once the state has every write that was committed before the call.
func (r *readIndex) await(ctx context.Context) error {
	c := r.join()
	select {
	case <-c.ended:
		return c.err
	case <-ctx.Done():
		return ctx.Err()
	case <-r.done:
		return raft.ErrRaftShutdown
	}
}

func (r *readIndex) join() *confirmation {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next == nil {
		r.next = &confirmation{ended: make(chan struct{})}
		r.wanted <- struct{}{}
	}
	return r.next
}

func (r *readIndex) run() {
	for {
		select {
		case <-r.wanted:
		case <-r.done:
			return
		}
		r.mu.Lock()
		c := r.next
		r.next = nil
		r.mu.Unlock()
		c.err = r.confirm()
		close(c.ended)
	}
}

func (r *readIndex) confirm() error {
	term := r.raft.CurrentTerm()
	if err := r.confirmLeadership(term); err != nil {
		return err
	}
	committed, err := r.awaitCommitIn(term)
	if err != nil {
		return err
	}
	return r.awaitApplied(committed)
}

func (r *readIndex) confirmLeadership(term uint64) error {
	poll := r.witness.open(term, r.raft.GetConfiguration().Configuration())
	poll.count(r.id)
	err := r.raft.VerifyLeader().Error() // sends heartbeats at once
	if errors.Is(err, raft.ErrLeadershipLost) {
		return raft.ErrNotLeader
	}
	for ; err == nil; err = r.checkLeads(term) {
		select {
		case <-poll.won:
			return r.checkLeads(term)
		case <-time.After(recheckInterval):
		}
	}
	return err
}

// awaitCommitIn returns the commit index, once that has reached the term's own entries.
func (r *readIndex) awaitCommitIn(term uint64) (uint64, error) {
	if r.term != term { // a leader appends an empty entry before it answers VerifyLeader
		r.term, r.termEntry = term, r.raft.LastIndex()
	}
	for {
		committed := r.raft.CommitIndex()
		if err := r.checkLeads(term); err != nil || committed >= r.termEntry {
			return committed, err
		}
		time.Sleep(recheckInterval)
	}
}

// awaitApplied waits for the last command up to an index. Raft delivers no other entries.
func (r *readIndex) awaitApplied(index uint64) error {
	var entry raft.Log
	for ; index > r.delivered.load(); index-- {
		err := r.log.GetLog(index, &entry)
		switch {
		case errors.Is(err, raft.ErrLogNotFound): // a snapshot of the state has replaced it
			return nil
		case err != nil:
			return err
		case entry.Type != raft.LogCommand:
			continue
		case !r.delivered.await(index, r.done):
			return raft.ErrRaftShutdown
		}
	}
	return nil
}

func (r *readIndex) checkLeads(term uint64) error {
	switch role := r.raft.State(); {
	case role == raft.Shutdown:
		return raft.ErrRaftShutdown
	case role != raft.Leader || r.raft.CurrentTerm() != term:
		return raft.ErrNotLeader
	}
	return nil
}
