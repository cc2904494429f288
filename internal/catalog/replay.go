package catalog

import (
	"context"

	"github.com/scatterkv/scatter/internal/fault"
	"github.com/scatterkv/scatter/internal/wal"
)

// Replayed measures the log that was read into a catalog.
type Replayed struct{ Records, Bytes int64 }

// replay applies [from, end) of the log, but for the survivors that wait for a swap. It may
// go over records again, since the last one of each key decides. Nobody else may be using
// the catalog.
func (c *Catalog) replay(ctx context.Context, from, end wal.Position) (replayed Replayed, err error) {
	defer c.Catch(fault.Arm(), &err)
	const chunk = 256
	var p Plan
	var r wal.Record
	cursor := c.log.Segments().Walk(from, end)
	for more := true; more; {
		if ctx.Err() != nil {
			return replayed, fault.ErrClosed
		}
		p.Reset(chunk)
		for len(p.Records) < chunk {
			if more, err = cursor.Next(&r); !more {
				break
			} else if c.unswapped.Has(r.Position) {
				continue
			}
			p.Records = append(p.Records, r)
			replayed.Records++
			replayed.Bytes += int64(r.Size)
		}
		if err == nil {
			err = c.TakeIn(&p, func() error { return p.apply(c) })
		}
		if err != nil {
			return replayed, err
		}
	}
	c.end = end
	return replayed, nil
}

// TakeIn indexes a plan of records that are in the log already. Apply is to apply it once it
// is prepared, with any readers shut out.
func (c *Catalog) TakeIn(p *Plan, apply func() error) error {
	if err := p.Resolve(c); err != nil {
		return err
	}
	if err := p.Prepare(c); err != nil {
		return err
	}
	if err := apply(); err != nil {
		return err
	}
	// Damage to the log can stall a rehash, but need not keep the store shut.
	if err := c.StepRehash(len(p.Records)); !fault.IsInLog(err) {
		return err
	}
	return nil
}
