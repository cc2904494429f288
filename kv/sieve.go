package kv

import (
	"slices"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/wal"
)

// sieve walks the log and keeps the live records: those of a view or, without one,
// those that the index refers to at the moment of asking. Scans, compaction and the
// reaper are built on it. The walk is sequential, and no rehash can disturb it.
type sieve struct {
	store    *store
	view     *view
	segments *wal.Segments
	cursor   wal.Cursor
	done     bool

	live       []wal.Record // of the last step, with their values unverified
	homes      []index.Home
	candidates []uint64
}

// newSieve walks [from, to). Without a view, the caller holds compactor.mu, which
// keeps the segments mapped.
func (s *store) newSieve(v *view, from, to wal.Position) *sieve {
	segments := s.log.Segments()
	if v != nil {
		segments = v.segments
	}
	return &sieve{store: s, view: v, segments: segments, cursor: *segments.Walk(from, to)}
}

// step sifts the next few records into live, and calls use, which may read them but
// must take no lock.
func (w *sieve) step(use func() error) error {
	start := w.cursor
	return w.store.run(func(s *store) (err error) {
		w.cursor = start
		pass := s.gate.Enter()
		defer s.leave(&pass, fault.Arm(), &err)
		if err := s.usable(w.view); err != nil {
			return err
		}
		pass.EndProbe()
		if err := w.readRecords(); err != nil {
			return err
		}
		s.gate.Probe(&pass)
		if err := w.keepLive(); err != nil {
			return err
		}
		pass.EndProbe()
		return use()
	})
}

func (w *sieve) readRecords() error {
	const maxRecords, maxBytes = 128, 256 << 10
	var r wal.Record
	w.live = w.live[:0]
	for limit := w.cursor.Position() + maxBytes; len(w.live) < maxRecords && w.cursor.Position() < limit; {
		more, err := w.cursor.Next(&r)
		if w.done = !more && err == nil; !more {
			return err
		} else if r.Kind != wal.Delete {
			w.live = append(w.live, r)
		}
	}
	return nil
}

func (w *sieve) keepLive() (err error) {
	if err := w.store.usable(w.view); err != nil {
		return err
	}
	w.homes = w.store.catalog.Load().index.AppendHomes(w.homes[:0], len(w.live), func(i int) []byte { return w.live[i].Key })
	kept := 0
	for i, home := range w.homes {
		if w.view == nil {
			w.candidates, err = home.AppendCandidates(w.candidates[:0], false)
		} else {
			w.candidates, err = w.view.appendCandidates(w.candidates[:0], home, w.live[i].Key)
		}
		if err != nil {
			return err
		}
		if slices.Contains(w.candidates, uint64(w.live[i].Position)) {
			w.live[kept] = w.live[i]
			kept++
		}
	}
	w.live = w.live[:kept]
	return nil
}
