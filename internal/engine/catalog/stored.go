package catalog

import (
	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Frozen is the catalog at one moment, on its way into a checkpoint. Its steps are those
// of a pagefile.Checkpoint: Write and Reclaim beside the writer, Thaw between as the writer.
type Frozen struct {
	catalog *Catalog
	pages   *pagefile.Checkpoint
	summary summary
	written bool
}

// IsStored reports whether a checkpoint now would hold nothing new.
func (c *Catalog) IsStored() bool { return c.summary() == c.stored && c.pages.DirtyBytes() == 0 }

// IsSparse reports whether the page file has enough free places to be worth packing. It is
// for whoever runs checkpoints.
func (c *Catalog) IsSparse() bool { return c.pages.Slack() > c.pages.Size()/16 }

// PageFile returns the size of the page file, and how much of that is free. It is for whoever
// runs checkpoints.
func (c *Catalog) PageFile() (size, free int64) { return c.pages.Size(), c.pages.Slack() }

// Freeze starts a checkpoint.
func (c *Catalog) Freeze() (*Frozen, error) {
	state, arrays, err := c.index.Save()
	if err != nil {
		return nil, err
	}
	meta := envelope.AppendUint64(nil, 0, uint64(c.end)) // format 1 began with its end, which is never zero
	meta = c.segments.append(c.expiry.append(envelope.AppendBytes(meta, state)))
	if c.tree != nil {
		state, pages := c.tree.Save()
		meta, arrays = envelope.AppendBytes(meta, state), append(arrays, pages)
	}
	c.segments.markSaved()
	return &Frozen{catalog: c, pages: c.pages.Freeze(c.log.StoreID(), meta, arrays), summary: c.summary()}, nil
}

// End returns the position before which the checkpoint reflects the log.
func (f *Frozen) End() wal.Position { return f.summary.end }

// Write stores the checkpoint. The log must be synced and listed as far as End.
func (f *Frozen) Write(pack bool) error {
	err := f.pages.Write(pack)
	f.catalog.PlaceFault(err)
	f.written = err == nil
	return err
}

// Written returns the bytes that Write has written.
func (f *Frozen) Written() int64 { return f.pages.Written() }

// Thaw follows a failed or omitted Write too.
func (f *Frozen) Thaw() error {
	if f.written {
		f.catalog.stored = f.summary
	}
	return f.pages.Finish(f.catalog.config.Readers)
}

// Reclaim deletes the checkpoints before this one, which must have been written.
func (f *Frozen) Reclaim(trim bool) error { return f.catalog.pages.DeleteOldCheckpoints(trim) }

// load fills an empty catalog from a checkpoint. Of format 1 it returns the sum of the live
// bytes, which is all that that has for a ledger.
func (c *Catalog) load(state *pagefile.State) (liveBytes int64, err error) {
	body := envelope.NewBody(state.Meta)
	end, second, indexState := wal.Position(body.Uint64()), body.Uint64(), body.Bytes()
	format1 := end != 0
	if liveBytes = int64(second); !format1 {
		end, liveBytes = wal.Position(second), 0
	}
	zones, sound := readZones(body, end)
	var accounts SegmentTable
	if sound && !format1 {
		accounts, sound = readLedger(body, end)
		sound = sound && len(accounts.stats) > 0
	}
	arrays := state.Arrays
	var order *tree.Tree
	if last := len(arrays) - 1; sound && !format1 && last%2 == 0 { // the index has pairs
		order, err = tree.Load(body.Bytes(), arrays[last])
		arrays, sound = arrays[:last], err == nil
	}
	if !sound || !body.Done() || int64(end) < 0 || liveBytes < 0 || liveBytes > int64(end) {
		return 0, fault.InIndex(state.Name, 0, "the state of the store is impossible")
	}
	loaded, err := hash.Load(c.pages, indexState, arrays, c.indexConfig())
	if err != nil {
		return 0, fault.InIndex(state.Name, 0, "%v", err)
	}
	c.index, c.end, c.segments, c.expiry = loaded, end, accounts, zones
	c.tree, c.stored.ordered = order, order != nil
	return liveBytes, nil
}

// reconcile makes a catalog that has been loaded agree with the segments that the log has
// now, so that replay can go on from the first record that it has not seen.
func (c *Catalog) reconcile(name string, format1LiveBytes int64) (err error) {
	defer c.Catch(fault.Arm(), &err)
	if len(c.segments.stats) == 0 {
		return c.adoptFormat1(name, format1LiveBytes)
	}
	for _, a := range c.segments.stats {
		c.stored.size += a.Size()
	}
	c.stored.end, c.stored.shape = c.end, c.index.Stats()
	if c.followSegments() {
		return c.dropVacated()
	}
	return nil
}
