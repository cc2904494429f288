package commit

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// stage is the transactions that have been validated, and are to begin the next commit. It lets
// those that share a key share a sync: each reads on top of the ones before it.
//
// Nothing that is written can come between the present and the stage, and the clock stays short of
// every expiry that it rests on. So only a failure of the store keeps it from being committed.
type stage struct {
	// These are guarded by the writer's lock until done is closed.
	requests []*Request
	writes   StagedWrites
	records  int
	size     int64
	// contended says that some transaction has needed a turn, or has met the writes of another.
	contended bool

	done chan struct{} // closed when every request has its outcome
}

// maxStagedRecords bounds the work of staging, which copies the list of writes. It is untuned.
const maxStagedRecords = 256

// Turn is a retrying transaction's right to go next.
type Turn interface{ End() }

// commitStaged is Commit through the stage. A request that does not fit there joins the queue.
func (w *Writer) commitStaged(r *Request) error {
	own := *r
	own.err = nil // of an earlier try
	s, first, err := w.addToStage(&own)
	if err != nil {
		return err
	} else if s == nil {
		return w.queue.submit(r, w.commitGroup)
	}
	if r.Turn != nil {
		r.Turn.End()
	}
	if first { // it sees to it that a commit follows
		_ = w.queue.submit(&Request{Batch: new(Batch)}, w.commitGroup)
	}
	<-s.done
	return own.err
}

// addToStage validates the request. It returns no stage and no error if there is no room.
func (w *Writer) addToStage(r *Request) (_ *stage, first bool, err error) {
	w.queue.arriving.Add(1)
	defer w.queue.arriving.Add(-1)
	w.mu.Lock()
	defer w.mu.Unlock()
	c, err := w.state.Catalog()
	if err = cmp.Or(w.Writable(), err); err != nil {
		return nil, false, err
	}
	s := w.stage
	if s == nil {
		s = &stage{done: make(chan struct{})}
	}
	if r.DeletesRange() || s.records+r.len() > maxStagedRecords || s.size+r.Size() > maxGroupSize {
		return nil, false, nil
	}
	s.contended = s.contended || r.Turn != nil || s.writes.decide(r)
	if err := w.validateForStage(c, r); err != nil {
		return nil, false, err
	}
	r.stagedAt = w.state.Clock().Wall()
	s.add(r)
	w.stage = s
	w.queue.staged.Add(1)
	return s, len(s.requests) == 1, nil
}

func (w *Writer) validateForStage(c *catalog.Catalog, r *Request) (err error) {
	defer func() {
		if err != nil && w.stage == nil { // or the stage's commit will
			w.state.Clock().Release()
		}
	}()
	defer c.Catch(fault.Arm(), &err)
	return w.validator().validate(c, r)
}

func (s *stage) add(r *Request) {
	s.requests, s.records, s.size = append(s.requests, r), s.records+r.len(), s.size+r.Size()
	writes := append(make(StagedWrites, 0, s.records), s.writes...)
	records := r.Batch.AppendRecords(nil, r.stagedAt)
	for i := range records {
		record := &records[i]
		record.Key, record.Value = bytes.Clone(record.Key), bytes.Clone(record.Value) // readers may outlast the batch
		if at, found := writes.search(record.Key); found {
			writes[at] = record
		} else {
			writes = slices.Insert(writes, at, record)
		}
	}
	s.writes = writes
}

// stagedWrites returns those of the stage, if there is one. The caller holds the writer's lock.
func (w *Writer) stagedWrites() StagedWrites {
	if w.stage == nil {
		return nil
	}
	return w.stage.writes
}

func (w *Writer) validator() validator { return validator{w.state, &w.plan, w.stagedWrites()} }

// commitStage commits the stage, and then in the same commit the group. The caller holds the
// writer's lock.
func (w *Writer) commitStage(group []*Request) {
	s := w.stage
	w.stage = nil
	defer close(s.done)
	defer w.state.Clock().Release()
	w.contended.Store(s.contended)
	w.queue.noteStageTaken()
	w.commitRequests(slices.Concat(s.requests, group), len(s.requests))
}

// Ahead is the store as it will be once the stage has been committed: Writes, on top of View.
// What is learnt from Writes must have no effect until Await has reported true.
type Ahead struct {
	View   *read.View // for the caller to close
	Writes StagedWrites
	stage  *stage
}

// HasStage reports whether some transactions are staged.
func (w *Writer) HasStage() bool { return w.queue.staged.Load() > 0 }

// OpenAhead waits for the commit in progress. It returns the zero Ahead if the writer is not
// durable, since nothing is staged then.
func (w *Writer) OpenAhead() (Ahead, error) {
	if !w.config.Durable {
		return Ahead{}, nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	view, err := w.state.OpenView()
	if err != nil {
		return Ahead{}, err
	}
	return Ahead{view, w.stagedWrites(), w.stage}, nil
}

// Await waits for the commit of the writes, and reports whether they are all durable.
func (a Ahead) Await() (durable bool) {
	if a.stage == nil {
		return true
	}
	<-a.stage.done
	return !slices.ContainsFunc(a.stage.requests, func(r *Request) bool { return r.err != nil })
}
