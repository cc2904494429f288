// Package read is the store as its readers see it: in the present, and in views.
//
// A view is an MVCC snapshot. It copies nothing: it is a position in the log, and the writer
// keeps a history of the records that it replaces while a view can see them. A segment that
// compaction retires stays mapped while a view needs it.
//
// No reader sees part of a commit, and none waits for the disk on another's behalf. The
// application is given no mapped bytes. An error for which fault.IsInIndex
// holds has had no effect, so the call may be repeated after a rebuild.
//
// Anyone may read at any time. The methods in publish.go and deletion.go are for the one writer. The locks,
// in their order, are the retired segments', the gate, the views' and the clock's.
package read

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/base/events"
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/base/gate"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/engine/compress/codec"
)

// State is a log and its catalog, behind a gate. It is embedded by value, so that a Get
// follows no pointer to reach it.
type State struct {
	log     *wal.Log
	catalog atomic.Pointer[catalog.Catalog] // replaced only by a rebuild
	gate    gate.Gate
	// unusable is fault.ErrClosed, or damage that left the index half changed. The writer
	// sets it behind the gate, so the writer and whoever probes may read it.
	unusable error
	closed   atomic.Bool // for those who do not probe
	deleting deleting

	dictionaries atomic.Pointer[codec.Set]

	clock   Clock
	views   views
	retired retired
}

// Gate returns the lock that shuts the readers out.
func (s *State) Gate() sync.Locker { return &s.gate }

// Start takes over a recovered catalog and its log.
func (s *State) Start(c *catalog.Catalog, now func() int64, events *events.Log) {
	s.log, s.retired.events = c.Log, events
	s.catalog.Store(c)
	s.clock.start(now)
}

// Log returns the log.
func (s *State) Log() *wal.Log { return s.log }

// Clock returns the clock.
func (s *State) Clock() *Clock { return &s.clock }

// Close waits for the readers, and releases everything. With settle, the log is synced and
// trimmed first. The writer must have stopped for good.
func (s *State) Close(settle bool) error {
	s.gate.Lock()
	s.unusable = fault.ErrClosed
	s.closed.Store(true)
	s.gate.Unlock()
	s.gate.Drain()
	s.catalog.Load().Close()
	return errors.Join(s.retired.releaseAll(), s.log.Close(settle))
}

// leave is fault.Catch for a reader, whose pass it then gives up.
func (s *State) leave(pass *gate.Pass, wasArmed bool, err *error) {
	fault.Disarm(wasArmed)
	if cause := recover(); cause != nil {
		defer pass.Leave()
		*err = fault.FromPanic(cause)
		s.catalog.Load().PlaceFault(*err)
		return
	}
	pass.Leave()
}

// Guard calls read, which may touch the segments that the caller keeps from being retired.
func (s *State) Guard(read func() error) (err error) {
	pass := s.gate.Enter()
	pass.EndProbe()
	defer s.leave(&pass, fault.Arm(), &err)
	return read()
}
