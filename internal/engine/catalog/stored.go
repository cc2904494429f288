package catalog

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Summary changes whenever the catalog does without changing a page.
type Summary struct {
	End     wal.Position
	size    int64
	shape   hash.Stats
	ordered bool
}

// Summary returns the catalog's summary now.
func (c *Catalog) Summary() Summary {
	return Summary{c.End, c.Segments.size, c.Index.Stats(), c.Tree != nil}
}

// IsStored reports whether a checkpoint now would hold nothing new.
func (c *Catalog) IsStored() bool { return c.Summary() == c.stored && c.Pages.DirtyBytes() == 0 }

// MarkStored says that the checkpoint with that summary is durable.
func (c *Catalog) MarkStored(s Summary) { c.stored = s }

// Freeze starts a checkpoint of the catalog as it is now.
func (c *Catalog) Freeze() (*pagefile.Checkpoint, error) {
	state, arrays, err := c.Index.Save()
	if err != nil {
		return nil, err
	}
	meta := envelope.AppendUint64(nil, 0, uint64(c.End)) // format 1 began with its end, which is never zero
	meta = c.Segments.append(c.Expiry.append(envelope.AppendBytes(meta, state)))
	if c.Tree != nil {
		state, pages := c.Tree.Save()
		meta, arrays = envelope.AppendBytes(meta, state), append(arrays, pages)
	}
	c.Segments.MarkSaved()
	return c.Pages.Freeze(c.Log.StoreID(), meta, arrays), nil
}

// Load fills a new catalog from a checkpoint. One of format 1 has no segment stats, only the
// sum of the live bytes: Load then leaves the stats Rough and empty, and returns that sum.
func (c *Catalog) Load(state *pagefile.State) (liveBytes int64, err error) {
	body := envelope.NewBody(state.Meta)
	end, liveBytes, indexState := wal.Position(body.Uint64()), int64(body.Uint64()), body.Bytes()
	format1 := end != 0
	if !format1 {
		end, liveBytes = wal.Position(liveBytes), 0
	}
	expiry, sound := readExpiryRanges(body, end)
	segments := SegmentTable{Rough: true}
	if sound && !format1 {
		segments, sound = readSegmentTable(body, end)
	}
	arrays := state.Arrays
	var keys *tree.Tree
	if last := len(arrays) - 1; sound && !format1 && last%2 == 0 { // the hash index has pairs of arrays
		keys, err = tree.Load(body.Bytes(), arrays[last])
		arrays, sound = arrays[:last], err == nil
	}
	if !sound || !body.Done() || int64(end) < 0 || liveBytes < 0 || liveBytes > int64(end) {
		return 0, fault.InIndex(state.Name, 0, "the state of the store is impossible")
	}
	index, err := hash.Load(c.Pages, indexState, arrays, c.indexConfig())
	if err != nil {
		return 0, fault.InIndex(state.Name, 0, "%v", err)
	}
	c.Index, c.Tree, c.End, c.Segments, c.Expiry = index, keys, end, segments, expiry
	if !format1 {
		c.stored = c.Summary()
	}
	return liveBytes, nil
}
