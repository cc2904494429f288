package kv

import (
	"cmp"
	"hash/maphash"
	"slices"

	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/wal"
)

// view is the store as it was at one moment. It copies nothing: a record belongs to
// it if it lies before the view's end, and either the index still refers to it or it
// has been replaced since.
type view struct {
	store    *store
	segments *wal.Segments // stay mapped until the view is closed
	end      wal.Position
	now      int64 // keys expire by this clock

	// Guarded by the gate.
	closed bool
	// replaced has the records that later commits, or compaction, took out of the
	// index: at most one for each key, under the first free number from the key's hash.
	replaced map[uint64]wal.Position
}

// views is the open views of a store. It is guarded by the gate.
type views struct {
	open       []*view
	closeAfter bool // the store closes with the last of them
}

func (s *store) openView() (*view, error) {
	v := &view{store: s}
	s.gate.Lock()
	defer s.gate.Unlock()
	if s.views.closeAfter || s.unusable != nil {
		return nil, cmp.Or(s.unusable, ErrClosed)
	}
	v.segments, v.end, v.now = s.log.Segments(), s.catalog.Load().end, s.env.now()
	s.views.open = append(s.views.open, v)
	return v, nil
}

func (db *DB) openView() (v *view, err error) {
	err = db.run(func(s *store) (err error) {
		v, err = s.openView()
		return err
	})
	return v, err
}

// withView calls use with a view that lasts as long as the call.
func (db *DB) withView(use func(*view) error) error {
	v, err := db.openView()
	if err != nil {
		return err
	}
	defer v.close()
	return use(v)
}

// close may be called again.
func (v *view) close() {
	s := v.store
	s.gate.Lock()
	v.closed, v.replaced = true, nil
	s.views.open = slices.DeleteFunc(s.views.open, func(other *view) bool { return other == v })
	last := s.views.closeAfter && len(s.views.open) == 0
	s.gate.Unlock()
	if last {
		_ = s.close() // a reader's, which has nothing to lose
	} else if s.retirees.waiting.Load() {
		s.releaseRetired()
	}
}

// closeAfterViews closes the store now, or when its open views have been closed.
func (s *store) closeAfterViews() error {
	s.gate.Lock()
	s.views.closeAfter = true
	unused := len(s.views.open) == 0
	s.gate.Unlock()
	if unused {
		return s.close()
	}
	return nil
}

// remember notes the records that a plan is about to replace.
func (vs *views) remember(p *plan) {
	for _, v := range vs.open {
		for i := range p.changes {
			if ch := &p.changes[i]; ch.old != 0 && ch.old < v.end && ch.earlier == 0 {
				v.remember(p.records[i].Key, ch.old)
			}
		}
	}
}

func (v *view) remember(key []byte, at wal.Position) {
	if v.replaced == nil {
		v.replaced = map[uint64]wal.Position{}
	}
	hash := maphash.Bytes(keySeed, key)
	for v.replaced[hash] != 0 {
		hash++
	}
	v.replaced[hash] = at
}

// appendCandidates appends the positions where the view may have the key's record.
func (v *view) appendCandidates(dst []uint64, home index.Home, key []byte) ([]uint64, error) {
	first := len(dst)
	dst, err := home.AppendCandidates(dst, false)
	dst = dst[:first+len(slices.DeleteFunc(dst[first:], func(at uint64) bool { return wal.Position(at) >= v.end }))]
	if len(v.replaced) > 0 {
		for hash := maphash.Bytes(keySeed, key); v.replaced[hash] != 0; hash++ {
			dst = append(dst, uint64(v.replaced[hash]))
		}
	}
	return dst, err
}
