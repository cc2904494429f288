package commit

import (
	"cmp"
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Commit makes the request's writes, or returns ErrConflict, ErrExpired or another reason
// why not.
func (w *Writer) Commit(r *Request) error {
	switch {
	case !w.syncs(r):
		return w.CommitAlone(r)
	case r.Turn != nil || r.Repeatable && w.contended.Load():
		return w.commitStaged(r)
	}
	return w.queue.submit(r, w.commitGroup)
}

// syncs reports whether the request is to be synced. One that is not shares no commit.
func (w *Writer) syncs(r *Request) bool { return w.config.Durable && !r.SkipSync }

// CommitAlone is Commit without sharing a sync, or a failure, with other requests.
func (w *Writer) CommitAlone(r *Request) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stage != nil {
		w.commitStage(nil)
	}
	w.commitRequests([]*Request{r}, 0)
	return r.err
}

// commitGroup commits the stage and then the group, as one commit if it can.
func (w *Writer) commitGroup(group []*Request) {
	if group[0].DeletesRange() {
		_ = w.CommitAlone(group[0]) // the request keeps its outcome
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stage != nil {
		w.commitStage(group)
	} else {
		w.commitRequests(group, 0)
	}
}

// commitRequests makes the requests one commit of the log, and sets the err of each. So many of
// the first have been validated, each on top of those before it.
func (w *Writer) commitRequests(group []*Request, validated int) {
	defer w.plan.Reset(0)
	if err := w.planAndCommit(group, validated); err != nil {
		// Even a failed condition may rest on a write that has now failed.
		for _, r := range group {
			r.err = err
		}
	}
}

func (w *Writer) planAndCommit(group []*Request, validated int) (err error) {
	c, err := w.state.Catalog()
	if err = cmp.Or(w.Writable(), err); err != nil {
		return err
	}
	defer c.Catch(fault.Arm(), &err)
	if r := group[0]; len(group) == 1 && r.isPlainPut() {
		w.plan.Reset(1)
		w.plan.Records = r.appendRecords(w.plan.Records, w.state.Clock())
		r.err = nil
		if err := w.resolve(c, r); err != nil {
			return err
		}
		return w.commitPlan(c, &w.plan, w.syncs(r))
	}
	defer w.state.Clock().Release()
	if r := group[0]; r.DeletesRange() {
		r.err = nil
		return w.commitRangeDelete(c, r)
	}
	records := 0
	for _, r := range group {
		records += r.len()
	}
	w.plan.Reset(records)
	for i, r := range group {
		if i >= validated {
			r.err = w.validator().validate(c, r)
		}
		if r.err == nil {
			w.plan.Records = r.appendRecords(w.plan.Records, w.state.Clock())
			r.err = w.resolve(c, r)
		}
		if r.err != nil {
			validated = 0 // the rest may have counted on its writes
		}
	}
	return w.commitPlan(c, &w.plan, w.syncs(group[0]))
}

// resolve takes the records of a request that the plan has just been given.
func (w *Writer) resolve(c *catalog.Catalog, r *Request) error {
	before := c.FloodedReads
	err := w.plan.Resolve(c)
	r.FloodedReads = c.FloodedReads - before
	return err
}

// CommitUnsynced commits a resolved plan that no reader can tell from the state before it.
// The caller is in Exclusive.
func (w *Writer) CommitUnsynced(c *catalog.Catalog, p *catalog.Plan) error {
	return w.commitPlan(c, p, false)
}

// CommitPlan is CommitUnsynced with the sync that any other commit has.
func (w *Writer) CommitPlan(c *catalog.Catalog, p *catalog.Plan) error {
	return w.commitPlan(c, p, w.config.Durable)
}

func (w *Writer) commitPlan(c *catalog.Catalog, p *catalog.Plan, durable bool) error {
	// Deleting an absent key needs no record, unless a failed write may bring it back.
	if !p.HasEffect() && (len(p.Records) == 0 || !w.log.MayRevive()) {
		// But the key may be absent by a tombstone of the reaper's, which is not synced.
		if durable && len(p.Records) > 0 && w.log.Synced() < w.log.End() {
			return w.NoteSyncFailure(w.log.Sync())
		}
		return nil
	}
	p.Prepare(c)
	p.SetReaches(c)
	if err := w.append(c, planned{p}, durable); err != nil {
		return err
	}
	// The commit stands even if the index fails here: the next user rebuilds that from the log.
	if w.state.Publish(p) == nil {
		w.config.Committed(c, len(p.Records), p.Bytes())
	}
	return nil
}

func (w *Writer) append(c *catalog.Catalog, p Pending, durable bool) error {
	if err := w.config.Append(c, p); err != nil {
		return w.NoteSyncFailure(err)
	}
	if !durable {
		return nil
	}
	if err := w.log.Sync(); err != nil {
		w.Fail(err) // the log is now ahead of the catalog, so no write may follow
		return fmt.Errorf("%w: %w", fault.ErrOutcomeUnknown, err)
	}
	return nil
}
