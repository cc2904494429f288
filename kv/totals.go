package kv

import "github.com/scatterkv/scatter/internal/tally"

// totals adds what the parts have counted since Open to what the folder had then.
type totals struct {
	store         *store
	atOpen, saved tally.Totals
}

func (t *totals) load(s *store) {
	t.store, t.atOpen = s, tally.Read(s.dir, s.state.Log().StoreID())
	t.saved = t.atOpen
}

func (t *totals) now() tally.Totals {
	s := t.store
	copied, reaped := s.cleaner.Written()
	_, stalled := s.pacer.Stalls()
	return t.atOpen.Plus(tally.Totals{
		Writers: s.state.Stats().Published - reaped, Cleaning: copied + reaped, Checkpoints: s.checkpoints.Bytes(), Stalled: stalled,
	})
}

// save is for one goroutine at a time. If it fails, the next call catches up.
func (t *totals) save() {
	s := t.store
	if now := t.now(); now != t.saved && !s.writer.HasFailed() && tally.Write(s.dir, s.state.Log().StoreID(), now) == nil {
		t.saved = now
	}
}
