package kv

import (
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/engine/tally"
)

// totals adds what a writer's parts have counted since Open to what the folder had then.
type totals struct {
	loaded atomic.Pointer[tally.Totals]
	saved  tally.Totals
}

func (t *totals) load(s *store) {
	t.saved = tally.Read(s.dir, s.state.Log().StoreID())
	loaded := t.saved
	t.loaded.Store(&loaded)
}

func (t *totals) now(s *store) tally.Totals {
	if s.options.ReadOnly {
		return *t.loaded.Load()
	}
	copied, reaped := s.compactor.Written()
	_, stalled := s.throttle.Stalls()
	return t.loaded.Load().Plus(tally.Totals{
		Writers: s.state.Stats().Published - reaped, Cleaning: copied + reaped, Checkpoints: s.checkpoints.Bytes(), Stalled: stalled,
	})
}

// save is for one goroutine at a time. If it fails, the next call catches up.
func (t *totals) save(s *store) {
	if now := t.now(s); now != t.saved && !s.writer.HasFailed() && tally.Write(s.dir, s.state.Log().StoreID(), now) == nil {
		t.saved = now
	}
}
