package flood

import (
	"fmt"

	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// results have one entry for each size, up to the first at which the time limit cut a cell
// short, and one for the duels. A measure is named for its key set, as in "words/gets-per-s".
type results struct {
	plan plan
	all  result.Set
}

// duels is universal on each key set, over universal on random keys of the same lengths.
const duels result.Name = "duels"

func sizeName(keys int) result.Name { return result.Name(fmt.Sprint("keys-", keys)) }

func measureOf(set, figure string) result.Measure { return result.Measure(set + "/" + figure) }

// begin returns results with no samples yet.
func (p plan) begin(scratch string) results {
	all := result.Set{duels: result.New(scratch, workload.Spec{Keys: p.largest(), ValueSize: valueSize}, p.pairs)}
	for _, size := range p.sizes {
		r := result.New(scratch, workload.Spec{Keys: size, ValueSize: valueSize}, p.repeats)
		r.WordSource, r.Phase, r.LoadLimit = workload.WordSource(), p.getPeriod, p.putLimit
		all[sizeName(size)] = r
	}
	return results{p, all}
}

func (r results) add(size int, c contender, set string, s sample) {
	r.all[sizeName(size)].Add(stores.Name(c), result.Figures{
		measureOf(set, "keys"): float64(s.keys), measureOf(set, "longest-chain"): float64(s.longestChain),
		measureOf(set, "puts-per-s"): 1e6 / s.put, measureOf(set, "put-p99-ns"): 1e3 * s.putP99,
		measureOf(set, "gets-per-s"): 1e6 / s.get, measureOf(set, "get-p99-ns"): 1e3 * s.getP99,
	})
}

func (r results) addDuel(set string, onSet, onTwin sample) {
	r.all[duels].Add(stores.Name(universal), result.Figures{
		measureOf(set, "put"): onSet.put / onTwin.put, measureOf(set, "get"): onSet.get / onTwin.get,
	})
}

// curve returns the median keys and times of a contender on a set, at each size that it was run at.
func (r results) curve(c contender, set string) (medians []sample) {
	for _, size := range r.plan.sizes {
		median := func(figure string) float64 {
			value, _ := r.all[sizeName(size)].Median(measureOf(set, figure), stores.Name(c))
			return value
		}
		if keys := int(median("keys")); keys > 0 {
			medians = append(medians, sample{keys: keys, put: 1e6 / median("puts-per-s"), get: 1e6 / median("gets-per-s")})
		}
	}
	return medians
}

// final returns the last point of the curve.
func (r results) final(c contender, set string) sample {
	curve := r.curve(c, set)
	return curve[len(curve)-1]
}

// worstSet returns the set on which a contender's Get is slowest.
func (r results) worstSet(c contender) string {
	worst := keysets.All[0].Name
	for _, set := range keysets.All {
		if r.final(c, set.Name).get > r.final(c, worst).get {
			worst = set.Name
		}
	}
	return worst
}

// slowdown returns how many times as long universal takes on a set as on its
// random twin, for a Put or a Get, whichever is more.
func (r results) slowdown(set string) float64 {
	put, _ := r.all[duels].Median(measureOf(set, "put"), stores.Name(universal))
	get, _ := r.all[duels].Median(measureOf(set, "get"), stores.Name(universal))
	return max(put, get)
}
