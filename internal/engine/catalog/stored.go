package catalog

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// appendState appends all of the catalog that is not slots or keys.
func (c *Catalog) appendState(data []byte, appendIndexState func([]byte) []byte) []byte {
	return c.Segments.append(c.Expiry.append(appendIndexState(envelope.AppendUint64(data, uint64(c.End), uint64(c.Hints.lastDeath)))))
}

// readState undoes appendState, and reports whether the state is possible.
func (c *Catalog) readState(body *envelope.Body) bool {
	c.End, c.Hints.lastDeath = wal.Position(body.Uint64()), era(body.Uint64())
	return int64(c.End) >= 0 && c.Index.ReadState(body) && c.readStats(body, true) && body.Done() &&
		c.Index.Len() <= uint64(c.Segments.size)
}

func (c *Catalog) readStats(body *envelope.Body, ofThisFormat bool) (sound bool) {
	if c.Expiry, sound = readExpiryRanges(body, c.End); sound {
		c.Segments, sound = readSegmentTable(body, c.End, ofThisFormat)
	}
	return sound
}

// ReadFormat2Stats reads the expiry ranges and the segment stats, without their Keys, from a
// checkpoint of format 2. It reports whether they are possible.
func (c *Catalog) ReadFormat2Stats(body *envelope.Body) bool { return c.readStats(body, false) }

// ReadFormat1Stats is the same for format 1, which has only the expiry ranges.
func (c *Catalog) ReadFormat1Stats(body *envelope.Body) (sound bool) {
	c.Segments.Rough = true
	c.Expiry, sound = readExpiryRanges(body, c.End)
	return sound
}

// rootBody returns what Load reads.
func (m *Merge) rootBody() ([]byte, error) {
	data, err := m.hash.AppendTable(nil)
	var keys []byte
	if m.tree != nil {
		var name string
		file, layout := m.tree.Result()
		if file != nil {
			name = file.Name
		}
		keys = envelope.AppendUint64(envelope.AppendBytes(nil, []byte(name)), uint64(file.Size()), layout.Keys, layout.Root, layout.Height, uint64(layout.Seed), uint64(m.era))
	}
	return append(envelope.AppendUint64(envelope.AppendBytes(data, keys), m.check), m.state...), err
}

// Load returns the catalog of a root, without a log and without the changes in its journals.
func Load(config Config, root indexfile.Root) (_ *Catalog, err error) {
	table, body := *root.Body, root.Body
	hash.SkipTable(body)
	keys := body.Bytes()
	c := &Catalog{Config: config}
	if c.Index, err = hash.Load(&table, indexfile.Name(root.Number, indexfile.Pages), config.forIndex(len(keys) > 0)); err != nil {
		return nil, err
	}
	c.Journal.catalog, c.Journal.Start = c, indexfile.Point{Number: root.Number, Check: body.Uint64()}
	if !c.readState(body) {
		err = fault.InIndex(root.Name(), 0, "the state of the store is impossible")
	} else if len(keys) > 0 {
		err = c.loadTree(root, envelope.NewBody(keys))
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Catalog) loadTree(root indexfile.Root, body *envelope.Body) error {
	name, size := string(body.Bytes()), int64(body.Uint64())
	layout := tree.Layout{Keys: body.Uint64(), Root: body.Uint64(), Height: body.Uint64(), Seed: uint32(body.Uint64())}
	c.Hints.made = era(body.Uint64())
	c.Hints.current = c.Hints.made
	if !body.Done() || size != 0 && !indexfile.Owns(name) {
		return fault.InIndex(root.Name(), 0, "the description of the tree of keys is impossible")
	}
	file, err := c.Config.Files.Open(name, size)
	if err == nil {
		c.Tree, err = tree.Load(c.Config.Files, file, layout)
	}
	return err
}
