package kv

import (
	"fmt"
	"sync"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/wal"
)

// writer is the right to append to the log and to change the catalog.
type writer struct {
	mu   sync.Mutex // held from the planning of a commit until it is published
	plan plan

	reserve chan struct{} // wakes the goroutine that claims log space in advance

	rehashStalled    bool   // a step failed; writes leave the rehash to the background
	rehashes, alarms uint64 // as last logged
}

// commit makes the requests one commit of the log, and sets the err of each.
func (s *store) commit(group []*request) {
	w := &s.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := s.planAndCommit(group); err != nil {
		// Even a failed condition may rest on a write that has now failed.
		for _, r := range group {
			r.err = err
		}
	}
	s.afterCommit()
}

func (s *store) planAndCommit(group []*request) (err error) {
	if err := s.ready(); err != nil {
		return err
	}
	defer s.catch(fault.Arm(), &err)
	c, p := s.catalog.Load(), &s.writer.plan
	records := 0
	for _, r := range group {
		records += r.len()
	}
	p.reset(records)
	for _, r := range group {
		r.err = p.admit(c, r, s.env.now)
	}
	return s.commitPlan(c, p, s.options.Sync == SyncAlways)
}

// ready returns why the writer must not change the catalog, if it must not.
func (s *store) ready() error {
	if err := s.writable(); err != nil {
		return err
	}
	return s.unusable
}

// commitPlan takes a resolved plan through the log to the readers.
func (s *store) commitPlan(c *catalog, p *plan, durable bool) error {
	// Deleting an absent key needs no record, unless a failed write may bring it back.
	if _, changes := p.insertions(); !changes && (len(p.records) == 0 || !s.log.MayRevive()) {
		return nil
	}
	if err := p.prepare(c); err != nil {
		return err
	}
	if err := s.log.Append(p.records); err != nil && s.log.MayRevive() {
		return fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
	} else if err != nil {
		return err
	}
	if durable {
		if err := s.log.Sync(); err != nil {
			// The log is now ahead of the catalog, so no write may follow.
			cause := err
			s.failure.CompareAndSwap(nil, &cause)
			return fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
		}
	}
	s.publish(c, p)
	return nil
}

// publish shows a commit to the readers, in one step. It cannot be taken back, so if
// the index fails, the next user rebuilds it from the log, this commit included.
func (s *store) publish(c *catalog, p *plan) {
	s.gate.Lock()
	defer s.gate.Unlock()
	c.end = s.log.End()
	s.views.remember(p)
	if err := applyGuarded(c, p); err != nil {
		s.unusable = fault.InIndex("", 0, "a commit could not be indexed: %v", err)
	}
}

func applyGuarded(c *catalog, p *plan) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	return p.apply(c)
}

// afterCommit does the writer's share of a rehash, and wakes whoever has work.
func (s *store) afterCommit() {
	w := &s.writer
	records := len(w.plan.records)
	w.plan.reset(0)
	if records == 0 || s.ready() != nil {
		return
	}
	c := s.catalog.Load()
	if c.index.Busy() && !w.rehashStalled {
		err := s.stepRehash(records)
		s.reportBackground("rehash", err)
		w.rehashStalled = err != nil
	}
	if s.options.Logger != nil {
		s.logIndexEvents(c)
	}
	if s.log.WantsReserve() {
		signal(s.writer.reserve)
	}
	s.checkpointer.consider(s, c)
	s.compactor.consider(s, c)
}

// rewrite appends records again, each only if its key still has it at its Position.
// The caller may have changed the rest of a record, and keeps their segments mapped.
// Since no reader can tell the difference, nothing is synced.
func (s *store) rewrite(records []wal.Record) (err error) {
	w := &s.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := s.ready(); err != nil {
		return err
	}
	defer s.afterCommit()
	defer s.catch(fault.Arm(), &err)
	c, p := s.catalog.Load(), &w.plan
	p.records = append(p.records, records...)
	if err := p.resolve(c, 0); err != nil {
		return err
	}
	kept := 0
	for i, ch := range p.changes {
		if ch.old == p.records[i].Position {
			p.records[kept], p.changes[kept] = p.records[i], ch
			kept++
		}
	}
	clear(p.records[kept:])
	p.records, p.changes = p.records[:kept], p.changes[:kept]
	return s.commitPlan(c, p, false)
}
