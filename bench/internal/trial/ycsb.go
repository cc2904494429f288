package trial

import (
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

type writeKind int

const (
	update          writeKind = iota
	readModifyWrite           // a Get, then a Put of the next version
	insert                    // of a new key; reads then favour the newest keys
)

// A mix is one of YCSB's core workloads.
type mix struct {
	measure      result.Measure
	writePercent uint64
	write        writeKind
}

// mixes share one store. C comes first, to find it compacted, and D last, because it
// adds keys. Package order has E.
var mixes = []mix{
	{YCSBC, 0, update},
	{YCSBB, 5, update},
	{YCSBA, 50, update},
	{YCSBF, 50, readModifyWrite},
	{YCSBD, 5, insert},
}

func (t *trial) timeMixes(store stores.Store) error {
	var ranks []uint32
	for _, m := range mixes {
		if !t.wants(m.measure) {
			continue
		}
		if ranks == nil {
			ranks = workload.ZipfRanks(t.data.Keys, 2*t.data.Keys)
		}
		err := t.withClient(store, m.writePercent == 0, func(c *client) error {
			keys := uint64(t.data.Keys)
			p := &player{mix: m, client: c, store: store, ranks: ranks, keys: keys, writes: make([]bool, len(c.block.Keys))}
			return t.recordRate(m.measure, p.play)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// A player runs one mix from one goroutine.
type player struct {
	mix
	*client
	store  stores.Store
	ranks  []uint32
	next   int    // position in ranks
	keys   uint64 // loaded and inserted
	writes []bool // which operations of the block write
	value  []byte
}

// plan chooses the operations of the next block.
func (p *player) plan() {
	// A prime above any count of keys, so that multiplying by it permutes them
	// and popular keys are not neighbours in the order of loading.
	const spread = 2654435761
	for i := range p.block.Indexes {
		rank := uint64(p.ranks[p.next])
		if p.next++; p.next == len(p.ranks) {
			p.next = 0
		}
		p.draws++
		p.writes[i] = workload.Uniform(p.draws, 100) < p.writePercent
		switch {
		case p.writes[i] && p.write == insert:
			p.block.Indexes[i] = p.keys
			p.keys++
		case p.write != insert:
			p.block.Indexes[i] = rank * spread % uint64(p.data.Keys)
		default:
			p.block.Indexes[i] = p.keys - 1 - rank
		}
	}
	p.block.FillKeys()
}

func (p *player) play() (int, error) {
	p.plan()
	for i, key := range p.block.Keys {
		index, version := p.block.Indexes[i], byte(i)
		if !p.writes[i] || p.write == readModifyWrite {
			value, err := p.get(index, key)
			if err != nil {
				return i, err
			}
			version = workload.Version(value) + 1
		}
		if p.writes[i] {
			p.value = p.data.AppendValue(p.value[:0], index, version)
			if err := p.store.Put(key, p.value); err != nil {
				return i, err
			}
		}
	}
	return len(p.block.Keys), nil
}
