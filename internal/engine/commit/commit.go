package commit

import (
	"cmp"
	"fmt"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Commit makes the request's writes, or returns ErrConflict, ErrExpired or another reason
// why not.
func (w *Writer) Commit(r *Request) error {
	if w.config.Durable {
		return w.queue.submit(r, w.commitGroup)
	}
	return w.CommitAlone(r)
}

// CommitAlone is Commit without sharing a sync, or a failure, with other requests.
func (w *Writer) CommitAlone(r *Request) error {
	w.commitGroup([]*Request{r})
	return r.err
}

// commitGroup makes the requests one commit of the log, and sets the err of each.
func (w *Writer) commitGroup(group []*Request) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.planAndCommit(group); err != nil {
		// Even a failed condition may rest on a write that has now failed.
		for _, r := range group {
			r.err = err
		}
	}
	w.afterCommit()
}

func (w *Writer) planAndCommit(group []*Request) (err error) {
	c, err := w.ready()
	if err = cmp.Or(w.Writable(), err); err != nil {
		return err
	}
	defer c.Catch(fault.Arm(), &err)
	if r := group[0]; len(group) == 1 && r.isPlainPut() {
		w.plan.Reset(1)
		w.plan.Records = r.appendRecords(w.plan.Records, w.state.Clock())
		if r.err = w.plan.ResolveAndPreparePut(c); r.err != nil {
			return r.err
		}
		return w.commitPrepared(c, w.config.Durable)
	}
	defer w.state.Clock().Release()
	var expanded []wal.Record
	if first := group[0]; first.DeletesRange() {
		if expanded, first.err = first.Batch.expand(c, first.appendRecords(nil, w.state.Clock()), w.config.MaxBatch); first.err != nil {
			group = group[1:]
		}
	}
	records := len(expanded)
	for _, r := range group {
		records += r.len()
	}
	w.plan.Reset(records)
	for _, r := range group {
		if r.err = w.validate(c, r); r.err != nil {
			continue
		} else if r.DeletesRange() {
			w.plan.Records = expanded
		} else {
			w.plan.Records = r.appendRecords(w.plan.Records, w.state.Clock())
		}
		r.err = w.plan.Resolve(c)
	}
	return w.commitPlan(c, w.config.Durable)
}

// commitPlan takes the resolved plan through the log to the readers.
func (w *Writer) commitPlan(c *catalog.Catalog, durable bool) error {
	p := &w.plan
	// Deleting an absent key needs no record, unless a failed write may bring it back.
	if !p.Changes() && (len(p.Records) == 0 || !w.log.MayRevive()) {
		// But the key may be absent by a tombstone of the reaper's, which is not synced.
		if durable && len(p.Records) > 0 && w.log.Synced() < w.log.End() {
			return w.NoteSyncFailure(w.log.Sync())
		}
		return nil
	}
	if err := p.PrepareWithinLimit(c); err != nil {
		return err
	}
	return w.commitPrepared(c, durable)
}

func (w *Writer) commitPrepared(c *catalog.Catalog, durable bool) error {
	p := &w.plan
	p.Link(c)
	if err := w.config.Append(c, p); err != nil {
		return w.NoteSyncFailure(err)
	}
	if durable {
		if err := w.log.Sync(); err != nil {
			w.Fail(err) // the log is now ahead of the catalog, so no write may follow
			return fmt.Errorf("%w: %w", fault.ErrOutcomeUnknown, err)
		}
	}
	w.state.Publish(p)
	w.unannounced += p.Bytes()
	return nil
}

// afterCommit does the commit's share of a rehash, and tells the watcher.
func (w *Writer) afterCommit() {
	records := len(w.plan.Records)
	w.plan.Reset(0)
	c, err := w.ready()
	if records == 0 || err != nil {
		return
	}
	if c.Index().Busy() && !w.rehash.stalled {
		w.config.Events.Failure("rehash", w.rehash.step(c, records))
	}
	const worthAnnouncing = 4 << 10
	if w.unannounced >= worthAnnouncing || w.config.Events.Logger != nil {
		w.announce(c)
	}
}

func (w *Writer) announce(c *catalog.Catalog) {
	if w.config.Events.Logger != nil {
		w.rehash.logNews(c, w.config.Events)
	}
	w.unannounced = 0
	w.config.Watch(progress(c))
}

func progress(c *catalog.Catalog) Progress {
	sizes := c.Sizes()
	tail, dirty := c.Unsaved()
	return Progress{Live: sizes.Live, Dead: sizes.Dead, Retained: sizes.Retained, Tail: tail, Dirty: dirty, BeyondLimit: c.BeyondLimit()}
}
