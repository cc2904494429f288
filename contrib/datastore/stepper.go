package scatterds

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/ipfs/go-datastore/query"

	"github.com/scatterkv/scatter/kv"
)

// stepper gives a query the entries of a cursor. It closes the snapshot at the last entry, at an
// error, or when the context ends, since callers often leave then without closing.
type stepper struct {
	ctx      context.Context
	query    query.Query
	snapshot *kv.Snapshot
	unwatch  func() bool

	mu     sync.Mutex // results may be read on one goroutine and closed on another
	cursor *kv.Cursor // nil at the end
	move   func() bool
}

func newStepper(ctx context.Context, q query.Query, snapshot *kv.Snapshot, cursor *kv.Cursor, reverse bool) query.Iterator {
	s := &stepper{ctx: ctx, query: q, snapshot: snapshot, cursor: cursor, move: cursor.Next}
	if reverse {
		s.move = cursor.Prev
	}
	s.unwatch = context.AfterFunc(ctx, func() { _ = snapshot.Close() })
	return query.Iterator{Next: s.next, Close: s.close}
}

func (s *stepper) next() (query.Result, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cursor == nil {
		return query.Result{}, false
	}
	found := s.move()
	e := kv.Entry{Key: s.cursor.Key(), Expires: s.cursor.Expires()}
	if !s.query.KeysOnly {
		e.Value = slices.Clone(s.cursor.Value())
	} else if s.query.ReturnsSizes {
		e.Value = s.cursor.Value()
	}
	err := cmp.Or(s.ctx.Err(), s.cursor.Err())
	if found && err == nil {
		return query.Result{Entry: entryFor(s.query, e)}, true
	}
	s.end()
	return query.Result{Error: err}, err != nil
}

func (s *stepper) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cursor != nil {
		s.end()
	}
	return nil
}

func (s *stepper) end() {
	s.unwatch()
	_, _ = s.cursor.Close(), s.snapshot.Close() // neither can fail
	s.cursor = nil
}
