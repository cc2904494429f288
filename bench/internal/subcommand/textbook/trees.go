package textbook

import (
	"fmt"
	"math"
	"time"

	"github.com/google/btree"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/figure"
	"github.com/scatterkv/scatter/bench/internal/probing"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/hashing"
)

const (
	treeDegree = 16
	lookups    = 4096
)

// A finder looks a key up and counts the comparisons of keys.
type finder func(key uint64) (comparisons int, found bool)

// A structure is one contender in experiment 6.
type structure struct {
	name      string
	function  hashing.Function // of a chained table; empty for the tree
	colliding bool             // the keys are multiples of m, rather than random
	theory    func(n, m int) float64
}

func flat(n, m int) float64        { return 1 + float64(n-1)/float64(2*m) }
func linear(n, _ int) float64      { return float64(n+1) / 2 }
func logarithmic(n, _ int) float64 { return math.Log2(float64(n)) }

var structures = []structure{
	{"universal, colliding keys", hashing.Universal, true, flat},
	{"division, colliding keys", hashing.Division, true, linear},
	{"division, random keys", hashing.Division, false, flat},
	{"B-tree, colliding keys", "", true, logarithmic},
	{"B-tree, random keys", "", false, logarithmic},
}

type lookupCost struct{ theory, comparisons, nanoseconds float64 }

type treesResult struct {
	sizes []int
	costs [][]lookupCost // for each structure, for each size
}

func againstTrees(l *lab) (*treesResult, error) {
	division, err := l.hasher(hashing.Division)
	if err != nil {
		return nil, err
	}
	r := &treesResult{sizes: l.sizes(2, 100, 1000, 10_000, 100_000), costs: make([][]lookupCost, len(structures))}
	for _, n := range r.sizes {
		m := int(division.TableSize(uint64(n)))
		for i, s := range structures {
			keys := make([]uint64, n)
			for j, multiple := range l.Perm(n) {
				if keys[j] = uint64(multiple) * uint64(m); !s.colliding {
					keys[j] = l.Uint64()
				}
			}
			find, err := s.build(l, keys, m)
			if err != nil {
				return nil, err
			}
			cost, err := costOf(l, find, keys)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
			cost.theory = s.theory(n, m)
			r.costs[i] = append(r.costs[i], cost)
		}
	}
	return r, nil
}

func (s structure) build(l *lab, keys []uint64, m int) (finder, error) {
	if s.function == "" {
		comparisons := 0
		tree := btree.NewG(treeDegree, func(a, b uint64) bool { comparisons++; return a < b })
		for _, key := range keys {
			tree.ReplaceOrInsert(key)
		}
		return func(key uint64) (int, bool) {
			comparisons = 0
			found := tree.Has(key)
			return comparisons, found
		}, nil
	}
	h, err := l.hasher(s.function)
	if err != nil {
		return nil, err
	}
	table, err := probing.New(probing.Chaining, m, probing.Hashes{
		Home: func(key uint64) uint64 { return h.Bucket(codeOf(h, key), uint64(m)) },
	})
	if err != nil {
		return nil, err
	}
	return table.Find, insertAll(table, keys)
}

// costOf looks up randomly chosen keys, and takes the median time of five rounds.
func costOf(l *lab, find finder, keys []uint64) (lookupCost, error) {
	var times [5]float64
	total := 0
	wanted := make([]uint64, lookups)
	for round := range times {
		for i := range wanted {
			wanted[i] = keys[l.IntN(len(keys))]
		}
		start := time.Now()
		for _, key := range wanted {
			comparisons, found := find(key)
			if !found {
				return lookupCost{}, fmt.Errorf("key %d is lost", key)
			}
			total += comparisons
		}
		times[round] = float64(max(time.Since(start), 1)) / lookups
	}
	return lookupCost{comparisons: float64(total) / float64(lookups*len(times)), nanoseconds: stats.Median(times[:])}, nil
}

func (r *treesResult) markdown() string {
	last := len(r.sizes) - 1
	table := docpage.Table{{"n = " + docpage.Count(r.sizes[last]), "Comparisons", "Theory"}}
	for i, s := range structures {
		table.Add(s.name, docpage.Rounded(r.costs[i][last].comparisons, 3), docpage.Rounded(r.costs[i][last].theory, 3))
	}
	return table.Figures()
}

func (r *treesResult) panels() []*plot.Plot {
	counted := figure.New("Comparisons for a lookup", "keys", "comparisons")
	timed := figure.New("Time for a lookup", "keys", "nanoseconds")
	for i, s := range structures {
		var comparisons, times plotter.XYs
		for j, c := range r.costs[i] {
			comparisons = append(comparisons, plotter.XY{X: float64(r.sizes[j]), Y: c.comparisons})
			times = append(times, plotter.XY{X: float64(r.sizes[j]), Y: c.nanoseconds})
		}
		style := figure.Joined
		if !s.colliding { // these lie on top of other lines
			style = figure.Points
		}
		figure.Series(counted, s.name, figure.Palette[i], style, comparisons)
		figure.Series(timed, s.name, figure.Palette[i], style, times)
	}
	figure.Log(&counted.X, &counted.Y, &timed.X, &timed.Y)
	counted.Y.Min = 1
	return []*plot.Plot{counted, timed}
}
