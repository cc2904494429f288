package textbook

import "fmt"

const (
	universeSize = 1000
	uniformKeys  = 100
	slots        = 10 // m in the first three experiments
)

// uniformResult is experiment 1: random keys under k mod m.
type uniformResult struct {
	convergence
	// The share of slots with more than one key, when there are as many slots as keys.
	crowded, crowdedTheory float64
}

func simpleUniform(l *lab) *uniformResult {
	r := &uniformResult{convergence: convergence{
		title: "100 random keys in 10 slots", quantity: "keys in the slot", of: "slot",
		theory: uniformKeys / slots, repeats: l.sizes(3, 10, 100, 1000, 10_000),
	}}
	trials, crowded := 0, 0
	_ = r.measure(slots, func(totals []float64) error { // this trial cannot fail
		var wide [uniformKeys]int
		for _, k := range l.Perm(universeSize)[:uniformKeys] {
			totals[k%slots]++
			if wide[k%uniformKeys]++; wide[k%uniformKeys] == 2 {
				crowded++
			}
		}
		trials++
		return nil
	})
	r.crowded = float64(crowded) / float64(trials*uniformKeys)

	// The keys are drawn without replacement, so a slot's count is hypergeometric.
	const members = universeSize / uniformKeys
	none := 1.0
	for i := range members {
		none *= float64(universeSize-uniformKeys-i) / float64(universeSize-i)
	}
	one := none * members * uniformKeys / (universeSize - uniformKeys - members + 1)
	r.crowdedTheory = 1 - none - one
	return r
}

func (r *uniformResult) markdown() string {
	return fmt.Sprintf("%s\nWith n = m = %d, a share of %.4f held more than one key, against %.4f.\n",
		r.convergence.markdown(), uniformKeys, r.crowded, r.crowdedTheory)
}
