package hash

import "math"

// beyondChance reports whether so many keys in one place are too many to be chance, if keys fall
// on places at random. By Chernoff's bound, the probability that any place has so many is then
// below e^-28, which is less than one in 10^12.
func beyondChance(keys int, all uint64, places float64) bool {
	const rarity = 28
	k, mean := float64(keys), float64(all)/places
	return k > mean && k*math.Log(k/mean)-k+mean > math.Log(places)+rarity
}

// usualLongSearch is somewhat above the mean length of those misses that pass more than
// patience slots, at a load. Its form is that of linear probing; by simulation the mean is
// 20 at a load of 0.5, 31 at 0.75 and 85 at 0.9.
func usualLongSearch(load float64) float64 {
	free := 1 - min(load, 0.93)
	return 21 + 1/(free*free)
}
