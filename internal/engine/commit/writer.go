// Package commit is the only code that changes a store's log and catalog.
//
// # Words
//
//   - A request is one caller's write: a record or a batch, and its conditions.
//   - A commit is one or more requests, appended together and published in one step.
//   - Upkeep is the changes that no caller asked for and no reader can tell.
//
// # Invariants
//
// A commit is refused before it reaches the log, or takes full effect, or fails with
// fault.ErrOutcomeUnknown. A durable writer publishes nothing before its sync. After a
// failed sync nothing more is written.
//
// # Concurrency
//
// Anyone may call a Writer at any time. Its lock comes before those of package state.
// It knows nothing of the parts above it but Config.Watch.
package commit

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/read"
)

// Config is how a writer works.
type Config struct {
	Durable  bool  // sync each commit
	ReadOnly bool  // refuse them all; the index can still be rebuilt
	MaxBatch int64 // bounds the WriteSize of what a batch with erasures comes to
	Events   *events.Log
	// Append appends a prepared plan to the log, under the writer's lock.
	Append func(*catalog.Catalog, *catalog.Plan) error
	// Watch is told of the changes, every few kilobytes, under the writer's lock. It must not wait.
	Watch func(Progress)
}

// Progress is the store after a change, in bytes.
type Progress struct {
	Live, Dead  int64 // records
	Retained    int64 // of Dead: deletes that cleaning has found necessary
	Tail, Dirty int64 // log and pages that no checkpoint holds
	BeyondLimit bool  // those pages are more than the memory limit holds
}

// Writer is the right to append to the log and to change the catalog.
type Writer struct {
	config Config
	state  *read.State
	log    *wal.Log
	queue  queue

	stopped  atomic.Bool
	failure  atomic.Pointer[error] // what ended writing
	rebuilds atomic.Int64

	mu          lock // held from the planning of a commit until it is published
	plan        catalog.Plan
	rehash      rehash
	unannounced int64 // bytes committed since Watch was called
	// hopeless is why a rebuild failed on a damaged log, so that it is not tried for
	// every later call.
	hopeless error
}

// NewWriter returns the one writer of a state.
func NewWriter(s *read.State, config Config) *Writer {
	c, _ := s.Catalog()
	return &Writer{config: config, state: s, log: s.Log(), rehash: rehash{logged: c.Index().Stats().Rehashes}}
}

// Writable returns why the store takes no writes, if it does not.
func (w *Writer) Writable() error {
	switch {
	case w.stopped.Load():
		return fault.ErrClosed
	case w.config.ReadOnly:
		return fault.ErrReadOnly
	}
	return w.failed()
}

// HasFailed reports whether Fail has been called.
func (w *Writer) HasFailed() bool { return w.failure.Load() != nil }

func (w *Writer) failed() error {
	if cause := w.failure.Load(); cause != nil {
		return fmt.Errorf("writes are refused until the store is reopened: %w", *cause)
	}
	return nil
}

// ready returns the catalog, or why it must not be changed. The caller holds mu.
func (w *Writer) ready() (*catalog.Catalog, error) {
	if err := w.Writable(); err != nil && err != fault.ErrReadOnly { // a reader follows the writer's changes
		return nil, err
	}
	return w.state.Catalog()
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

// Stop refuses all further changes but a checkpoint.
func (w *Writer) Stop() { w.stopped.Store(true) }

// Close closes the state. It follows Stop.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.state.Close(!w.HasFailed())
}
