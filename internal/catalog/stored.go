package catalog

import (
	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/pagefile"
	"github.com/scatterkv/scatter/wal"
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

// Freeze starts a checkpoint.
func (c *Catalog) Freeze() (*Frozen, error) {
	state, arrays, err := c.index.Save()
	if err != nil {
		return nil, err
	}
	meta := envelope.AppendUint64(nil, uint64(c.end), uint64(c.liveBytes))
	meta = c.zones.append(envelope.AppendBytes(meta, state))
	c.frozenAt = c.end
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

// Thaw follows a failed or omitted Write too.
func (f *Frozen) Thaw() error {
	if f.written {
		f.catalog.stored = f.summary
	}
	return f.pages.Finish(f.catalog.config.Readers)
}

// Reclaim deletes the checkpoints before this one, which must have been written.
func (f *Frozen) Reclaim(trim bool) error { return f.catalog.pages.Reclaim(trim) }

// load fills an empty catalog from a checkpoint.
func (c *Catalog) load(state *pagefile.State) error {
	body := envelope.NewBody(state.Meta)
	end, liveBytes, indexState := wal.Position(body.Uint64()), int64(body.Uint64()), body.Bytes()
	zones, sound := readZones(body, end)
	if !sound || !body.Done() || int64(end) < 0 || liveBytes < 0 || liveBytes > int64(end) {
		return fault.InIndex(state.Name, 0, "the state of the store is impossible")
	}
	loaded, err := index.Load(c.pages, indexState, state.Arrays, c.indexConfig())
	if err != nil {
		return fault.InIndex(state.Name, 0, "%v", err)
	}
	c.index, c.end, c.liveBytes, c.zones = loaded, end, liveBytes, zones
	c.frozenAt, c.stored = end, c.summary()
	return nil
}
