package state

import (
	"github.com/scatterkv/scatter/internal/catalog"
	"github.com/scatterkv/scatter/internal/fault"
)

// Catalog returns the catalog for the writer to work on, and why it must not, if so.
func (s *State) Catalog() (*catalog.Catalog, error) { return s.catalog.Load(), s.unusable }

// Publish shows the readers the last commit of the log. It cannot be taken back, so if the
// index fails, the next user rebuilds it from the log, this commit included.
func (s *State) Publish(p *catalog.Plan) {
	s.gate.Lock()
	defer s.gate.Unlock()
	s.views.remember(p)
	if err := p.Apply(s.catalog.Load()); err != nil {
		s.unusable = fault.InIndex("", 0, "a commit could not be indexed: %v", err)
	}
}

// SkipSeals publishes a change of segment that no commit followed.
func (s *State) SkipSeals() {
	s.gate.Lock()
	defer s.gate.Unlock()
	s.catalog.Load().SkipSeals()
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
