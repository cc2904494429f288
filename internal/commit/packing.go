package commit

import (
	"github.com/scatterkv/scatter/internal/catalog"
	"github.com/scatterkv/scatter/internal/codec"
	"github.com/scatterkv/scatter/internal/wal"
)

// Packing is packed values, which the log gets in place of some of a request's.
type Packing struct {
	data   []byte
	values []packedValue
}

type packedValue struct{ write, end int }

// Add packs the value of the request's write of that number, if it shrinks.
func (p *Packing) Add(write int, value []byte, d *codec.Dictionary) (shrank bool) {
	if p.data, shrank = d.Pack(p.data, value); shrank {
		p.values = append(p.values, packedValue{write, len(p.data)})
	}
	return shrank
}

// Reset empties the packing, and returns how many bytes it keeps for the next use.
func (p *Packing) Reset() int {
	p.data, p.values = p.data[:0], p.values[:0]
	return cap(p.data) + 16*cap(p.values)
}

func (p *Packing) substitute(records []wal.Record) {
	start := 0
	for _, v := range p.values {
		records[v.write].Value, records[v.write].Packed, start = p.data[start:v.end], true, v.end
	}
}

// EachValue visits the request's writes, with their numbers. A delete has an empty value.
func (r *Request) EachValue(visit func(write int, key, value []byte)) {
	if r.Batch == nil {
		visit(0, r.Record.Key, r.Record.Value)
		return
	}
	data := r.Batch.data
	for i, w := range r.Batch.writes {
		end := int(w.keySize) + int(w.valueSize)
		visit(i, data[:w.keySize], data[w.keySize:end])
		data = data[end:]
	}
}

// MayNeed returns the dictionaries that the log would need after a crash. While it may hold
// records that the catalog has not seen, that is all of them.
func (w *Writer) MayNeed() (needed codec.Mask, err error) {
	err = w.upkeep(func(c *catalog.Catalog) error {
		if unseen := c.Unswapped(); w.log.MayRevive() || unseen.Start < unseen.End {
			needed = ^needed
		} else {
			needed = c.Needs()
		}
		return nil
	})
	return needed, err
}
