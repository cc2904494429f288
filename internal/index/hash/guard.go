package hash

import (
	"math/rand/v2"
	"sync/atomic"

	"github.com/scatterkv/scatter/hashing"
)

// Work is counted in slots passed, which take about a nanosecond each.
const (
	patience           = 16      // a search of no more is not looked at
	sampledSlots       = 4096    // of longer ones, one is looked at in so many slots
	falseCandidateWork = 256     // to read the record of another key with the same code
	keyWork            = 256     // to give a key its new code and move it; no write takes less
	leastWaste         = 1 << 24 // that is worth new secrets, however small the table
)

// guard says when the keys need new secrets. That is at either of two signs:
//
//   - An alarm: a bucket, a starting slot or a code has more keys than chance allows.
//   - Waste: long searches have been longer than usual, by as much as a reseed costs. This
//     ends what stays under the alarms, and bad luck too, so it is not reported as a flood.
//
// Each reseed leaves a debt of its cost, which writes and waste pay off before the next.
// So reseeding at most doubles the work, and the worse a flood, the sooner it is ended.
//
// Readers report to the guard too, and change only its atomic fields.
type guard struct {
	hasher atomic.Pointer[hashing.Hasher]
	keys   *uint64 // the index's count

	flooded  atomic.Bool // an alarm stands that new secrets would end
	reported atomic.Bool // an alarm has been counted under this hasher
	alarms   atomic.Uint64

	waste  atomic.Int64 // long searches add or subtract; never below zero
	wasted atomic.Int64 // only the additions
	owed   int64        // less wasted; the writer's
}

// watch begins afresh with another hasher.
func (g *guard) watch(hasher *hashing.Hasher) {
	g.hasher.Store(hasher)
	g.flooded.Store(false)
	g.reported.Store(false)
	g.waste.Store(0)
}

func (g *guard) reseedCost() int64 { return int64(*g.keys) * keyWork }

func (g *guard) chargeReseed() { g.owed = g.wasted.Load() + g.reseedCost() }

func (g *guard) noteWrite() { g.owed = max(0, g.owed-keyWork) }

func (g *guard) debt() int64 { return max(0, g.owed-g.wasted.Load()) }

func (g *guard) reseedDue() bool {
	return (g.flooded.Load() || g.waste.Load() >= max(leastWaste, g.reseedCost())) && g.debt() == 0
}

// noteSearch takes a search that passed more than patience slots. Most return at once.
func (g *guard) noteSearch(t *table, primary uint64, slots int) {
	if rand.N(sampledSlots) >= slots {
		return
	}
	if reseedHelps := g.inspect(t, primary); reseedHelps {
		load := float64(t.keys) / float64(t.buckets*SlotsPerPage)
		g.addWaste(int64((float64(slots) - usualLongSearch(load)) * max(1, sampledSlots/float64(slots))))
	}
}

// inspect raises an alarm if a bucket is crowded. It reports whether new secrets would part its keys.
func (g *guard) inspect(t *table, primary uint64) (reseedHelps bool) {
	keyed := t.hasher.Keyed()
	if !keyed && g.hasHeard(false) {
		return false
	}
	crowd := t.crowd(primary)
	if crowd.beyondChance(t.keys, t.buckets) {
		g.alarm(keyed)
	}
	return keyed && !crowd.joined
}

// noteSharedCode takes a search that found several keys with its code.
func (g *guard) noteSharedCode(hasher *hashing.Hasher, keys int) {
	const codes = 1 << 61
	reseedHelps := partsSharedCodes(hasher)
	if !g.hasHeard(reseedHelps) && beyondChance(keys, *g.keys, codes) {
		g.alarm(reseedHelps)
	}
	if reseedHelps {
		g.addWaste(int64(keys-1) * falseCandidateWork) // the caller will read their records
	}
}

// partsSharedCodes reports whether new secrets would part keys that have one code. They
// cannot if an encoding has joined the keys before the secrets come into it.
func partsSharedCodes(hasher *hashing.Hasher) bool { return hasher.Keyed() && hasher.Encoding() == "" }

// hasHeard reports whether such an alarm would change nothing.
func (g *guard) hasHeard(reseedHelps bool) bool {
	return g.flooded.Load() || !reseedHelps && g.reported.Load()
}

func (g *guard) alarm(reseedHelps bool) {
	if !g.reported.Swap(true) {
		g.alarms.Add(1)
	}
	if reseedHelps {
		g.flooded.Store(true)
	}
}

func (g *guard) addWaste(work int64) {
	if work > 0 {
		g.wasted.Add(work)
	}
	if g.waste.Add(work) < 0 {
		g.waste.Store(0) // may lose another's sample
	}
}

// IsFlooded reports whether an alarm stands that new secrets would end. Anyone may call it.
func (x *Index) IsFlooded() bool { return x.guard.flooded.Load() }

// NoteFalseCandidate tells the flood guard that a search's first candidate was another key.
// Anyone may call it at any time.
func (x *Index) NoteFalseCandidate() {
	if partsSharedCodes(x.guard.hasher.Load()) {
		x.guard.addWaste(falseCandidateWork)
	}
}
