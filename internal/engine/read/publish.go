package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Catalog returns the catalog for the writer to work on, and why it must not, if so.
func (s *State) Catalog() (*catalog.Catalog, error) { return s.catalog.Load(), s.unusable }

// Publish shows the readers the next commit of the log. It cannot be taken back, so if the
// index fails, the next user rebuilds it from the log, this commit included.
func (s *State) Publish(p *catalog.Plan) {
	s.gate.Lock()
	defer s.gate.Unlock()
	if s.published += p.Bytes(); s.views.count.Load() > 0 {
		s.views.remember(p)
	}
	s.noteFailure(p.Apply(s.catalog.Load()))
}

// PublishSwap is Publish for slots that a move changes.
func (s *State) PublishSwap(swap *catalog.Swap) {
	s.gate.Lock()
	defer s.gate.Unlock()
	if s.views.count.Load() > 0 {
		s.views.remember(swap)
	}
	s.noteFailure(swap.Apply(s.catalog.Load()))
}

func (s *State) noteFailure(err error) {
	if err != nil {
		s.unusable = fault.InIndex("", 0, "a commit could not be indexed: %v", err)
	}
}

// FollowLog publishes a change of segment that no commit followed.
func (s *State) FollowLog() {
	s.gate.Lock()
	defer s.gate.Unlock()
	s.catalog.Load().FollowLog()
}

// EnterMove lets the readers reach the survivors of a move that has been committed.
func (s *State) EnterMove(m *wal.Compaction, born wal.Position) {
	s.gate.Lock()
	defer s.gate.Unlock()
	m.Enter()
	s.catalog.Load().ExpectSurvivors(m.Survivors(), born)
}

// LeaveMove takes the victims out of the log, and returns them for Retire.
func (s *State) LeaveMove(m *wal.Compaction) []wal.Retired {
	s.gate.Lock()
	defer s.gate.Unlock()
	defer s.catalog.Load().FollowLog()
	return m.Retire()
}

// Replace publishes a rebuilt catalog, and closes the old one.
func (s *State) Replace(c *catalog.Catalog) error {
	s.gate.Lock()
	old := s.catalog.Swap(c)
	s.unusable = nil
	s.gate.Unlock()
	s.gate.Drain()
	return old.Close()
}
