package index

import "sync/atomic"

// The flood guard raises an alarm at either of two signs that someone has learnt
// the secrets. The load never passes 1, so a bucket expects at most one page of
// keys; docs/hashing.md bounds the chance of a false alarm.
const (
	floodOverflowPages = 2 // so more than 2·SlotsPerPage keys in one bucket
	floodCandidates    = 8 // keys that share a whole code
)

// guard keeps reseeding from becoming an attack of its own. The first reseed is
// free. Each later one waits until the writes since the last have done as much
// work as it cost, and a flood makes them do that work all the sooner.
type guard struct {
	alarmed bool
	work    uint64 // writes, and the overflow pages and candidates that they met
	price   uint64 // the keys moved by the last reseed
	alarms  atomic.Uint64
}

func (g *guard) due() bool { return g.alarmed && g.work >= g.price }

func (x *Index) noteCrowding(h Home, overflowPages uint64, candidates int) {
	if h.table == x.old {
		x.rehash.urgent, x.rehash.hasUrgent = h.bucket, true
	}
	flooded := overflowPages >= floodOverflowPages || candidates >= floodCandidates
	if flooded && h.table.hasher == x.current.hasher && !x.guard.alarmed {
		x.guard.alarmed = true
		x.guard.alarms.Add(1)
	}
}

// Alarms returns how often the flood guard has fired since the index was opened.
// Under a function without secrets it fires once, and can do nothing more.
func (x *Index) Alarms() uint64 { return x.guard.alarms.Load() }

func (x *Index) reseedDue() bool { return x.guard.due() && x.current.hasher.Keyed() }
