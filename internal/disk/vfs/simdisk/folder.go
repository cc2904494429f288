package simdisk

import "maps"

// node is a file or a folder.
type node interface {
	// after returns the node as the next process finds it.
	after(c *crash) node
}

type folder struct {
	names    map[string]node
	stored   map[string]node // as of the last sync
	unsynced []nameChange
	self     file // bears the folder's locks
}

// nameChange is a rename; without from it is a creation, and without to a removal.
type nameChange struct {
	from, to string
	node     node
}

func newFolder() *folder { return &folder{names: map[string]node{}, stored: map[string]node{}} }

func (c nameChange) apply(names map[string]node) {
	if names[c.from] == c.node {
		delete(names, c.from)
	}
	if c.to != "" {
		names[c.to] = c.node
	}
}

func (f *folder) change(c nameChange) {
	c.apply(f.names)
	f.unsynced = append(f.unsynced, c)
}

func (f *folder) sync() { f.stored, f.unsynced = maps.Clone(f.names), nil }

func (f *folder) eachFile(visit func(*file)) {
	for _, n := range f.names {
		switch n := n.(type) {
		case *folder:
			n.eachFile(visit)
		case *file:
			visit(n)
		}
	}
}
