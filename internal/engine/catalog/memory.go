package catalog

import "github.com/scatterkv/scatter/internal/disk/wal"

// BeyondLimit reports whether the changed pages are more than the memory limit holds. It is
// for the writer.
func (c *Catalog) BeyondLimit() bool { return c.frames.BeyondLimit() }

// WithinLimit runs a change that fails, rather than overdraw, if pages cannot spill.
func (c *Catalog) WithinLimit(change func() error) error {
	c.frames.SetStrict(true)
	defer c.frames.SetStrict(false)
	return change()
}

// PrepareWithinLimit is Prepare for a commit. Only deletes may overdraw, since they are how
// a full disk is emptied.
func (p *Plan) PrepareWithinLimit(c *Catalog) error {
	for i := range p.Records {
		if p.Records[i].Kind != wal.Delete {
			return c.WithinLimit(func() error { return p.Prepare(c) })
		}
	}
	return p.Prepare(c)
}
