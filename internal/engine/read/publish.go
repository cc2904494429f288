package read

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/engine/catalog"
)

// Catalog returns the catalog for the writer to work on, and why it must not, if so.
func (s *State) Catalog() (*catalog.Catalog, error) { return s.catalog.Load(), s.unusable }

// Publish applies a prepared plan, and shows the readers all of it at once. It cannot be taken
// back: after an error the index is unusable until it has been rebuilt, this plan included.
func (s *State) Publish(p *catalog.Plan) error {
	s.gate.Lock()
	defer s.gate.Unlock()
	return s.apply(p)
}

// apply is Publish behind the gate.
func (s *State) apply(p *catalog.Plan) error {
	c := s.catalog.Load()
	if s.views.count.Load() > 0 {
		s.views.remember(c, p)
	}
	if err := p.Apply(c); err != nil {
		c.Journal.Break()
		s.unusable = fault.InIndex("", 0, "a commit could not be indexed: %v", err)
	}
	return s.unusable
}

// Change calls change with the readers shut out. It must replace no record.
func (s *State) Change(change func()) {
	s.gate.Lock()
	defer s.gate.Unlock()
	change()
}

// Replace publishes a rebuilt catalog, and closes the old one.
func (s *State) Replace(c *catalog.Catalog) {
	s.gate.Lock()
	old := s.catalog.Swap(c)
	s.unusable = nil
	s.gate.Unlock()
	s.gate.Drain()
	old.Close()
}
