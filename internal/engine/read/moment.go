package read

import "github.com/scatterkv/scatter/internal/disk/wal"

// End returns the position before which readers can see every commit. It works after Close too.
func (s *State) End() wal.Position {
	pass := s.gate.Enter()
	defer pass.Leave()
	return s.catalog.Load().End
}

// Moment returns the State's End and its clock as they were when the view was opened.
func (v *View) Moment() (end wal.Position, now int64) { return v.end, v.now }
