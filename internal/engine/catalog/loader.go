package catalog

import (
	"context"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Loader makes the changes of frames again, in a catalog that has no readers:
//
//  1. Survey may be shown the frames, and Prepare then makes room for them.
//  2. Apply takes each in turn.
//  3. Finish brings the tree up to date.
type Loader struct {
	Catalog *Catalog

	census hash.Census
	keys   tree.Journal // of several frames, since the tree replays many keys faster than few
}

// Survey counts a frame's changes.
func (l *Loader) Survey(f Frame) {
	rest := *f.rest
	l.census.Add(rest.Bytes())
}

// Prepare follows the last Survey.
func (l *Loader) Prepare() {
	l.Catalog.Index.Expect(l.census)
	l.census = hash.Census{}
}

// Apply keeps the catalog within its memory limit.
func (l *Loader) Apply(f Frame) error {
	c := l.Catalog
	slots, keys := hash.Journal(f.rest.Bytes()), f.rest.Bytes()
	if err := slots.Replay(c.Index); err != nil {
		return err
	} else if !c.readState(f.rest) {
		return impossibleFrame()
	} else if c.Tree != nil {
		l.keys = append(l.keys, keys...)
	}
	if int64(len(l.keys)) < c.Config.Files.Memory.BufferLimit()/2 && !c.IsOverLimit() {
		return nil
	}
	return l.Finish()
}

// Finish may be followed by more frames.
func (l *Loader) Finish() error {
	keys := l.keys
	l.keys = l.keys[:0]
	if len(keys) > 0 && !keys.Replay(l.Catalog.Tree) {
		return impossibleFrame()
	}
	return l.Catalog.KeepWithinLimit(context.Background())
}

func impossibleFrame() error {
	return fault.InIndex("", 0, "a frame of the index's journal is impossible")
}
