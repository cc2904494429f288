package analysis

import (
	"maps"
	"math"
	"slices"

	"github.com/scatterkv/scatter/hashing"
)

// Verdict says how a spread of keys compares with chance.
type Verdict string

const (
	// Better is more even than chance, as regular keys can be under division.
	Better Verdict = "better"
	// Chance is what random placement could have given.
	Chance Verdict = "chance"
	// Worse is less even than chance, overall or in its longest chain.
	Worse Verdict = "worse"
)

var verdicts = []Verdict{Better, Chance, Worse}

// What it takes for a verdict other than Chance. The limits are wide because one
// analysis makes dozens of comparisons.
const (
	deviationLimit   = 5
	improbableLength = 1e-5
)

// regions is the most parts that Result.Regions cuts a table into.
const regions = 64

// Result describes one function on one table size.
type Result struct {
	Hash     hashing.Function `json:"hash"`
	Encoding hashing.Encoding `json:"encoding,omitempty"`
	Buckets  int              `json:"buckets"`
	Load     float64          `json:"load"` // keys for each bucket
	Verdict  Verdict          `json:"verdict"`

	LongestChain       int     `json:"longest_chain"`
	ChanceLongestChain float64 `json:"chance_longest_chain"`

	// Probes is the mean number of keys looked at to find one, under chaining.
	Probes       float64 `json:"probes"`
	ChanceProbes float64 `json:"chance_probes"`
	// LinearProbes is the same under linear probing; 0 if the keys would not fit.
	LinearProbes float64 `json:"linear_probes,omitempty"`

	// ChiSquared has the mean Buckets-1 under chance. Deviation is its distance
	// from that mean in standard deviations.
	ChiSquared float64 `json:"chi_squared"`
	Deviation  float64 `json:"deviation"`

	Chains []ChainCount `json:"chains"` // by increasing length
	// Regions is the load in each of up to 64 consecutive parts of the table.
	Regions []float64 `json:"-"`

	chance chance
}

// ChainCount is the number of buckets that hold Length keys.
type ChainCount struct {
	Length  int `json:"length"`
	Buckets int `json:"buckets"`
}

// measure describes a table with chains[i] keys in bucket i, and keys in all.
func measure(chains []uint32, keys int) Result {
	n, m := float64(keys), float64(len(chains))
	r := Result{
		Buckets:      len(chains),
		Load:         n / m,
		ChanceProbes: 1 + (n-1)/(2*m),
		Chains:       countChains(chains),
		Regions:      regionLoads(chains),
		chance:       newChance(keys, len(chains)),
	}
	for _, c := range r.Chains {
		length, buckets := float64(c.Length), float64(c.Buckets)
		r.Probes += buckets * length * (length + 1) / 2 / n
		r.ChiSquared += buckets * (length - r.Load) * (length - r.Load) / r.Load
	}
	if variance := 2 * (m - 1) * (1 - 1/n); variance > 0 {
		r.Deviation = (r.ChiSquared - (m - 1)) / math.Sqrt(variance)
	}
	if keys <= len(chains) {
		r.LinearProbes = 1 + float64(linearDisplacement(chains))/n
	}
	r.LongestChain = r.Chains[len(r.Chains)-1].Length
	r.ChanceLongestChain = r.chance.meanLongest()

	switch {
	case r.Deviation > deviationLimit || r.chance.bucketsWithAtLeast(r.LongestChain) < improbableLength:
		r.Verdict = Worse
	case r.Deviation < -deviationLimit:
		r.Verdict = Better
	default:
		r.Verdict = Chance
	}
	return r
}

func countChains(chains []uint32) []ChainCount {
	var short [256]int // spares nearly every bucket a map access
	buckets := map[int]int{}
	for _, length := range chains {
		if length < uint32(len(short)) {
			short[length]++
		} else {
			buckets[int(length)]++
		}
	}
	for length, count := range short {
		if count > 0 {
			buckets[length] = count
		}
	}
	var counts []ChainCount
	for _, length := range slices.Sorted(maps.Keys(buckets)) {
		counts = append(counts, ChainCount{length, buckets[length]})
	}
	return counts
}

func regionLoads(chains []uint32) []float64 {
	loads := make([]float64, min(regions, len(chains)))
	edge := func(i int) int64 { return int64(i) * int64(len(chains)) / int64(len(loads)) }
	for i := range loads {
		region := chains[edge(i):edge(i+1)]
		for _, length := range region {
			loads[i] += float64(length)
		}
		loads[i] /= float64(len(region))
	}
	return loads
}

// linearDisplacement returns how many steps to the left all keys take under linear
// probing. That does not depend on their order, so one can count the keys that
// pass each slot, and a bad function does not cost quadratic time. The first lap
// only finds how many wrap around.
func linearDisplacement(chains []uint32) (steps int64) {
	var passing int64
	for range 2 {
		steps = 0
		for _, length := range slices.Backward(chains) {
			passing = max(passing+int64(length)-1, 0)
			steps += passing
		}
	}
	return steps
}
