package textbook

import (
	"fmt"
	"math"

	"gonum.org/v1/plot"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/hashing"
)

const (
	prime       = 11113
	badKeys     = 1000
	watchedKeys = 10
)

// drawMember draws a function of the Carter–Wegman family.
func drawMember(l *lab) (slotOf func(k uint64) uint64, err error) {
	h, err := l.hasher(hashing.CarterWegman, hashing.WithPrime(prime))
	return func(k uint64) uint64 { return h.Bucket(codeOf(h, k), slots) }, err
}

// badInput draws a function and returns keys that it sends to one slot.
func badInput(l *lab) ([]uint64, error) {
	slotOf, err := drawMember(l)
	if err != nil {
		return nil, err
	}
	var keys []uint64
	for _, k := range l.Perm(prime) {
		if slotOf(uint64(k)) == 0 {
			keys = append(keys, uint64(k))
		}
	}
	return keys[:badKeys], nil
}

// rehashBadInput measures c by placing one bad input with fresh functions.
func rehashBadInput(l *lab, c *convergence, counts int, tally func(totals []float64, slotOfKey []uint64, chains [slots]float64)) error {
	keys, err := badInput(l)
	if err != nil {
		return err
	}
	slotOfKey := make([]uint64, len(keys))
	return c.measure(counts, func(totals []float64) error {
		slotOf, err := drawMember(l)
		if err != nil {
			return err
		}
		var chains [slots]float64
		for i, k := range keys {
			slotOfKey[i] = slotOf(k)
			chains[slotOfKey[i]]++
		}
		tally(totals, slotOfKey, chains)
		return nil
	})
}

// freshFunction is experiment 2.
func freshFunction(l *lab) (*convergence, error) {
	c := &convergence{
		title: "1,000 keys that one function sent to one slot, under fresh ones", quantity: "keys in the slot", of: "slot",
		theory: badKeys / slots, repeats: l.sizes(3, 10, 100, 1000, 10_000),
	}
	return c, rehashBadInput(l, c, slots, func(totals []float64, _ []uint64, chains [slots]float64) {
		for slot, length := range chains {
			totals[slot] += length
		}
	})
}

// collisionsPerKey is experiment 3.
func collisionsPerKey(l *lab) (*convergence, error) {
	// Over the family, two keys take every pair of distinct residues equally often.
	joiningPairs := 0
	for slot := range slots {
		residues := (prime - slot + slots - 1) / slots
		joiningPairs += residues * (residues - 1)
	}
	c := &convergence{
		title: "Collisions of ten keys of the bad input", quantity: "other keys in its slot", of: "key",
		theory:  (badKeys - 1) * float64(joiningPairs) / (prime * (prime - 1)),
		repeats: l.sizes(2, 100, 10_000, 100_000),
	}
	return c, rehashBadInput(l, c, watchedKeys, func(totals []float64, slotOfKey []uint64, chains [slots]float64) {
		for i := range totals {
			totals[i] += chains[slotOfKey[i]] - 1
		}
	})
}

// A family is all functions from a universe of keys to m slots.
type family struct {
	keys, m      int
	functions    int
	fewest, most int // functions that join a pair of keys, over all pairs
}

type families []family

// allFunctions is experiment 4. The digits of a number in base m are the values
// of one function.
func allFunctions() families {
	all := families{{keys: 3, m: 2}, {keys: 5, m: 3}, {keys: 6, m: 4}, {keys: 5, m: 7}}
	for i := range all {
		f := &all[i]
		weights := []int{1}
		for range f.keys {
			weights = append(weights, weights[len(weights)-1]*f.m)
		}
		f.functions, f.fewest = weights[f.keys], math.MaxInt
		for k := range f.keys {
			for other := range k {
				joining := 0
				for function := range f.functions {
					if function/weights[k]%f.m == function/weights[other]%f.m {
						joining++
					}
				}
				f.fewest, f.most = min(f.fewest, joining), max(f.most, joining)
			}
		}
	}
	return all
}

func (all families) markdown() string {
	f := all[len(all)-1]
	return fmt.Sprintf("Of the %s functions from %d keys to %d slots, each pair of keys is joined by at least %s and at most %s; theory gives 1/m of them, %s.",
		docpage.Count(f.functions), f.keys, f.m, docpage.Count(f.fewest), docpage.Count(f.most), docpage.Count(f.functions/f.m))
}

func (families) panels() []*plot.Plot { return nil }
