// Package commit orders the writes of a store. A commit takes these steps under the writer's lock:
//
//  1. Validate the conditions of each request. Concurrency control is optimistic: what a
//     transaction has read comes here as conditions.
//  2. Resolve and prepare a plan. Whatever can fail, fails here.
//  3. Append the records to the log, and fsync it if the writer is durable.
//  4. Publish the plan, which shows the readers all of the commit at once.
//
// A durable writer makes one commit of all the requests that are waiting, so that they share
// an fsync: group commit. Transactions that contend for a key take step 1 earlier, and wait on the
// stage, where the next of them can read their writes.
//
// A commit is refused before it reaches the log, or takes full effect, or fails with
// fault.ErrOutcomeUnknown. After a failed sync nothing more is written.
//
// Anyone may call a Writer at any time. Its lock comes before those of package read. Other jobs
// that change the log or the catalog do so through Exclusive.
package commit

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Config is how a writer works. Its functions are called under the writer's lock.
type Config struct {
	Durable  bool  // sync each commit
	ReadOnly bool  // refuse them all; Exclusive still works
	MaxBatch int64 // bounds the WriteSize of a batch, once its range deletes are expanded
	// Leased reports whether some retrying transaction has its turn. It is called without the lock.
	Leased func() bool
	// Append appends a commit to the log.
	Append func(*catalog.Catalog, Pending) error
	// Committed is told the size of each commit, once all of it is in the catalog.
	Committed func(c *catalog.Catalog, records int, bytes int64)
}

// Writer is the right to append to the log and to change the catalog.
type Writer struct {
	config Config
	state  *read.State
	log    *wal.Log
	queue  queue

	stopped atomic.Bool
	failure atomic.Pointer[error] // what ended writing
	// contended says that the last stage was. First attempts are then
	// staged too, so that they hear of a conflict before the sync.
	contended atomic.Bool

	mu    lock // held from the planning of a commit until it is published
	plan  catalog.Plan
	stage *stage // nil if nothing is staged
}

// NewWriter returns the one writer of a state.
func NewWriter(s *read.State, config Config) *Writer {
	return &Writer{config: config, state: s, log: s.Log(), queue: queue{leased: config.Leased}}
}

// Writable returns why the store takes no writes, if it does not.
func (w *Writer) Writable() error {
	switch {
	case w.stopped.Load():
		return fault.ErrClosed
	case w.config.ReadOnly:
		return fault.ErrReadOnly
	}
	return w.Failure()
}

// Failure returns an error once Fail has been called. The log may then be ahead of the catalog.
func (w *Writer) Failure() error {
	if cause := w.failure.Load(); cause != nil {
		return fmt.Errorf("writes are refused until the store is reopened: %w", *cause)
	}
	return nil
}

// NoteSyncFailure ends writing if err is a failed sync, and returns err.
func (w *Writer) NoteSyncFailure(err error) error {
	if err != nil && errors.Is(err, vfs.ErrSyncFailed) {
		w.Fail(err)
	}
	return err
}

// Fail ends writing until the store is reopened.
func (w *Writer) Fail(cause error) { w.failure.CompareAndSwap(nil, &cause) }

// Sync makes durable every commit that has returned.
func (w *Writer) Sync() error {
	if err := w.Writable(); err != nil {
		return err
	}
	err := w.NoteSyncFailure(w.log.Sync())
	if errors.Is(err, fs.ErrClosed) {
		return fault.ErrClosed
	}
	return err
}

// Stop makes commits and Exclusive fail from now on.
func (w *Writer) Stop() { w.stopped.Store(true) }

// Close closes the state. It follows Stop.
func (w *Writer) Close() error {
	return w.Exclude(func(*catalog.Catalog) error { return w.state.Close(w.Failure() == nil) })
}
