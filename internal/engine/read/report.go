package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Stats describes the state at one moment.
type Stats struct {
	Index    hash.Stats
	Sizes    catalog.Sizes
	Segments int
	Saved    int64

	Ordered    bool
	OrderBytes int64

	Views, Remembered, DeletedKeys int
	RetiredBytes                   int64
}

// Len returns the number of keys in the index.
func (s *State) Len() uint64 {
	pass := s.gate.Enter()
	defer pass.Leave()
	return s.catalog.Load().Index.Len() - s.deleting.keys
}

// Unindexed returns the survivors that the index does not refer to yet.
func (s *State) Unindexed() wal.Span {
	pass := s.gate.Enter()
	defer pass.Leave()
	return s.catalog.Load().Unindexed
}

// Stats reads only counters, after Close too.
func (s *State) Stats() Stats {
	pass := s.gate.Enter()
	defer pass.Leave()
	s.views.mu.RLock()
	defer s.views.mu.RUnlock()
	c := s.catalog.Load()
	stats := Stats{
		Index: c.Index.Stats(), Sizes: c.Sizes(), Segments: s.log.Segments().Len(),
		Views: len(s.views.open), Remembered: s.views.history.count, DeletedKeys: s.views.deleted.keys.Len(), RetiredBytes: s.retired.bytes.Load(),
	}
	stats.Index.Keys -= s.deleting.keys
	_, stats.Saved = c.Segments.Compression()
	if c.Tree != nil {
		stats.Ordered, stats.OrderBytes = true, c.Tree.Bytes()
	}
	return stats
}

// Placement is where a key's slot and record are.
type Placement struct {
	Slot         hash.Placement
	File         string
	Offset, Size int64
	Position     wal.Position
}

// Locate traces a key. With fault.ErrNotFound, the result still has its bucket.
func (s *State) Locate(key []byte) (p Placement, err error) {
	pass := s.gate.Enter()
	defer s.leave(&pass, fault.Arm(), &err)
	segments, candidates, err := s.Present().probe(key, nil, false)
	if err != nil {
		return p, err
	}
	var r wal.Record
	verdict := catalog.FindRecord(segments, candidates, key, &r)
	if verdict == nil && r.Expires != 0 && r.Expires <= s.clock.Now() {
		verdict = fault.ErrNotFound
	}
	if verdict != nil {
		r = wal.Record{}
	}
	if p.Slot, err = s.catalog.Load().Index.Home(key).Locate(uint64(r.Position)); err != nil {
		return Placement{}, err
	}
	if verdict == nil {
		p.File, p.Offset = segments.Place(r.Position)
		p.Size, p.Position = int64(r.Size), r.Position
	}
	return p, verdict
}
