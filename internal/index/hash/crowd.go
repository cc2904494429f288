package hash

import "slices"

// crowd is what the flood guard sees in a bucket.
type crowd struct {
	keys int // in its first pages, which hold more than chance allows at any load
	pile int // the most of them that have one starting slot
	// joined is whether keys share a code that no secrets would part. They count as one.
	joined bool
}

const startingSlots = (SlotsPerPage + 1) / slotsPerLine

func (c crowd) beyondChance(all, buckets uint64) bool {
	return beyondChance(c.keys, all, float64(buckets)) || beyondChance(c.pile, all, float64(buckets*startingSlots))
}

// crowd stops at a damaged page, and leaves it to a search to report.
func (t *table) crowd(primary uint64) (c crowd) {
	var piles [startingSlots]int
	var seen map[uint64]bool
	if t.hasher.Keyed() && !partsSharedCodes(t.hasher) {
		seen = make(map[uint64]bool, SlotsPerPage)
	}
	pagesLeft := 3
	_ = t.eachPage(primary, func(p page, _ uint64) bool {
		for i := range uint8(SlotsPerPage) {
			switch s := slotAt(p, i); {
			case s.Location == none || s.Location == 0:
			case seen != nil && seen[s.Code]:
				c.joined = true
			default:
				c.keys++
				piles[firstProbe(s.Code)/slotsPerLine]++
				if seen != nil {
					seen[s.Code] = true
				}
			}
		}
		pagesLeft--
		return pagesLeft > 0
	})
	c.pile = slices.Max(piles[:])
	return c
}
