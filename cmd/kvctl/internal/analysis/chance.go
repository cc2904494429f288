package analysis

import "math"

// chance is the binomial law of one chain's length under random placement.
type chance struct {
	buckets  float64
	shortest int       // lengths outside the table below have no weight to speak of
	atLeast  []float64 // atLeast[i] is the probability of shortest+i keys or more
}

func newChance(keys, buckets int) chance {
	if buckets == 1 {
		return chance{buckets: 1, shortest: keys, atLeast: []float64{1}}
	}
	n, m := float64(keys), float64(buckets)
	reach := 10*math.Sqrt(n/m) + 30
	c := chance{buckets: m, shortest: int(max(n/m-reach, 0))}
	c.atLeast = make([]float64, int(min(n/m+reach, n))-c.shortest+1)
	tail := 0.0
	for i := len(c.atLeast) - 1; i >= 0; i-- {
		k := float64(c.shortest + i)
		tail += math.Exp(logFactorial(n) - logFactorial(k) - logFactorial(n-k) - k*math.Log(m) + (n-k)*math.Log1p(-1/m))
		c.atLeast[i] = min(tail, 1)
	}
	return c
}

func logFactorial(n float64) float64 {
	v, _ := math.Lgamma(n + 1)
	return v
}

// bucketsWithAtLeast returns the expected number of chains of that length or more.
func (c chance) bucketsWithAtLeast(length int) float64 {
	i := max(length-c.shortest, 0)
	if i >= len(c.atLeast) {
		return 0
	}
	return c.buckets * c.atLeast[i]
}

// meanLongest returns the expected length of the longest chain. It takes the
// chains as independent, which is close but for a handful of keys or buckets.
func (c chance) meanLongest() float64 {
	mean := float64(c.shortest)
	for _, p := range c.atLeast[1:] {
		mean -= math.Expm1(c.buckets * math.Log1p(-p))
	}
	return max(mean, 1)
}

// likelyLengths returns the range that holds all but about a tenth of a chain at
// either end.
func (c chance) likelyLengths() (shortest, longest int) {
	const rare = 0.1
	shortest = c.shortest
	for c.buckets-c.bucketsWithAtLeast(shortest+1) < rare {
		shortest++
	}
	longest = shortest
	for c.bucketsWithAtLeast(longest+1) >= rare {
		longest++
	}
	return shortest, longest
}
