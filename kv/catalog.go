package kv

import (
	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/index"
	"github.com/scatterkv/scatter/pagefile"
	"github.com/scatterkv/scatter/wal"
)

// catalog is everything that is derived from the log, and so can be rebuilt: what
// a checkpoint stores.
type catalog struct {
	log   *wal.Log
	pages *pagefile.File
	index *index.Index

	// Changed holding both writer.mu and the gate.
	end       wal.Position // the catalog reflects the log before it
	liveBytes int64        // of the records that the index refers to

	expiries expiries // guarded by writer.mu
}

// freeze starts a checkpoint of the catalog.
func (c *catalog) freeze() (*pagefile.Checkpoint, error) {
	state, arrays, err := c.index.Save()
	if err != nil {
		return nil, err
	}
	meta := envelope.AppendUint64(nil, uint64(c.end), uint64(c.liveBytes))
	meta = c.expiries.append(envelope.AppendBytes(meta, state))
	return c.pages.Freeze(c.log.StoreID(), meta, arrays), nil
}

// load fills an empty catalog from a checkpoint.
func (c *catalog) load(state *pagefile.State, config index.Config) error {
	body := envelope.NewBody(state.Meta)
	end, liveBytes, indexState := wal.Position(body.Uint64()), int64(body.Uint64()), body.Bytes()
	expiries, sound := readExpiries(body, end)
	if !sound || !body.Done() || int64(end) < 0 || liveBytes < 0 || liveBytes > int64(end) {
		return fault.InIndex(state.Name, 0, "the state of the store is impossible")
	}
	loaded, err := index.Load(c.pages, indexState, state.Arrays, config)
	if err != nil {
		return fault.InIndex(state.Name, 0, "%v", err)
	}
	c.index, c.end, c.liveBytes, c.expiries = loaded, end, liveBytes, expiries
	return nil
}

// deadBytes returns the size of the records that compaction would drop.
func (c *catalog) deadBytes() int64 {
	segments := c.log.Segments()
	return max(0, int64(c.end-segments.Start())-segments.Overhead()-c.liveBytes)
}

// Address and KeyAt make the catalog an index.KeyReader.
func (c *catalog) Address(location uint64) *byte {
	return c.log.Segments().Address(wal.Position(location))
}

func (c *catalog) KeyAt(location uint64) ([]byte, error) {
	var r wal.Record
	err := c.log.Segments().ReadHead(wal.Position(location), &r)
	return r.Key, err
}

// placeFault names the file in err, if err is a memory fault.
func (c *catalog) placeFault(err error) {
	damage := fault.Find(err)
	if damage == nil || damage.Address == 0 || damage.File != "" {
		return
	}
	damage.File, damage.Offset = c.pages.PlaceAddress(damage.Address)
	if damage.InIndex = damage.File != ""; !damage.InIndex {
		damage.File, damage.Offset = c.log.Segments().PlaceAddress(damage.Address)
	}
}

func isMemoryFault(err error) bool {
	damage := fault.Find(err)
	return damage != nil && damage.Address != 0
}
