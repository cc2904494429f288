// Package read is the store as its readers see it: in the present, and in views.
//
// # Words
//
//   - To publish is to show the readers a change of the catalog, in one step.
//   - A view is the store as it was at one moment. The history is the replaced records
//     that open views still see.
//   - A sieve walks the log and keeps the records that are live.
//   - A retired segment has left the log, and stays mapped while a view needs it.
//   - The clock is what keys expire by. It can be held short of an expiry.
//
// # Invariants
//
// No reader sees part of a commit, and none waits for the disk on another's behalf. Nothing
// here calls the application or gives it mapped bytes. An error for which
// fault.IsInIndex holds has had no effect, so the call may be repeated after a rebuild.
//
// # Concurrency
//
// Anyone may read at any time. The methods in publish.go are for the one writer. The locks,
// in their order, are the retired segments', the gate, the views' and the clock's.
package read

import (
	"errors"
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
	unusable  error
	published int64 // bytes of commits; guarded likewise

	dictionaries atomic.Pointer[codec.Set]

	clock   Clock
	views   views
	retired retired
}

// Open recovers the store that config describes. It changes no file.
func (s *State) Open(config catalog.Config, now func() int64, events *events.Log) (catalog.Recovery, error) {
	config.Readers, config.Events = &s.gate, events
	log, c, recovery, err := catalog.Open(config)
	s.log, s.retired.events = log, events
	s.catalog.Store(c)
	s.clock.start(now)
	return recovery, err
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
	s.gate.Unlock()
	s.gate.Drain()
	return errors.Join(s.retired.releaseAll(), s.catalog.Load().Close(), s.log.Close(settle))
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

// usable returns why the view, or the present, cannot be read. The caller is probing.
func (s *State) usable(v *View) error {
	if v != nil && v.closed.Load() {
		return fault.ErrClosed
	}
	return s.unusable
}

// segments returns those of the view, or of the present. The caller is probing.
func (s *State) segments(v *View) *wal.Segments {
	if v != nil {
		return v.segments
	}
	return s.log.Segments()
}

// now returns the time in the view, or in the present.
func (s *State) now(v *View) int64 {
	if v != nil {
		return v.now
	}
	return s.clock.Now()
}
