package textbook

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/figure"
	"github.com/scatterkv/scatter/hashing"
)

// distancesResult is experiment 5. It works on the multiplication method's own
// codes, which are fractions of 2^64, so lengths are compared exactly.
type distancesResult struct {
	points       []uint64   // frac(i·A)
	lengths      [][]uint64 // lengths[n]: the distinct gaps between points 0..n, increasing
	splitLongest int        // how many points fell in a longest gap, from point 2 on
}

func threeDistances(l *lab) (*distancesResult, error) {
	h, err := l.hasher(hashing.Multiplication)
	if err != nil {
		return nil, err
	}
	r := &distancesResult{points: []uint64{0}, lengths: [][]uint64{nil}}
	sorted := []uint64{0}
	gapAfter := func(i int) uint64 { return sorted[(i+1)%len(sorted)] - sorted[i] } // the last wraps round
	for n := 1; n <= slices.Max(l.sizes(1, 300, 1000)); n++ {
		point := codeOf(h, uint64(n))
		at, _ := slices.BinarySearch(sorted, point)
		if n > 1 && gapAfter(at-1) == slices.Max(r.lengths[n-1]) {
			r.splitLongest++
		}
		sorted = slices.Insert(sorted, at, point)
		gaps := make([]uint64, len(sorted))
		for i := range gaps {
			gaps[i] = gapAfter(i)
		}
		slices.Sort(gaps)
		r.points, r.lengths = append(r.points, point), append(r.lengths, slices.Clone(slices.Compact(gaps)))
	}
	return r, nil
}

// predictedLengths returns the gaps between points 0..n, increasing. They are
// consecutive powers of A; the longest is used up whenever the number of points
// reaches a Fibonacci number.
func predictedLengths(n int) []float64 {
	const a = math.Phi - 1
	longest, fibonacci, next := a, 2, 3
	for next <= n+1 {
		longest, fibonacci, next = longest*a, next, fibonacci+next
	}
	if n+1 == fibonacci {
		return []float64{longest * a, longest}
	}
	return []float64{longest * a * a, longest * a, longest}
}

func fractions(codes []uint64) (values []float64) {
	for _, code := range codes {
		values = append(values, float64(code)/(1<<64))
	}
	return values
}

func (r *distancesResult) markdown() string {
	table := docpage.Table{{"n", "Gap lengths in theory", "Measured"}}
	list := func(lengths []float64) string {
		text := fmt.Sprintf("%.6f", lengths)
		return text[1 : len(text)-1]
	}
	most, last := 0, len(r.lengths)-1
	for n, lengths := range r.lengths {
		most = max(most, len(lengths))
		if slices.Contains([]int{12, last}, n) {
			table.Add(docpage.Count(n), list(predictedLengths(n)), list(fractions(lengths)))
		}
	}
	return fmt.Sprintf("%s\nUp to n = %s there were never more than %d lengths, and %d of %d new points split a longest gap.\n",
		table, docpage.Count(last), most, r.splitLongest, last-1)
}

func (r *distancesResult) panels() []*plot.Plot {
	const rows = 20
	var earlier, newest, gaps plotter.XYs
	for n, lengths := range r.lengths {
		for _, length := range fractions(lengths) {
			gaps = append(gaps, plotter.XY{X: float64(n), Y: length})
		}
	}
	points := fractions(r.points[:rows+1])
	for n, point := range points {
		newest = append(newest, plotter.XY{X: point, Y: float64(n)})
		for _, old := range points[:n] {
			earlier = append(earlier, plotter.XY{X: old, Y: float64(n)})
		}
	}
	left := figure.New("Each new point splits a longest gap", "frac(i·A) for i = 0..n", "n")
	figure.Series(left, "", figure.Blue, figure.Points, earlier)
	figure.Series(left, "", figure.Vermilion, figure.Points, newest)
	left.X.Max = 1
	right := figure.New("Never more than three lengths of gap", "n", "length")
	figure.Series(right, "", figure.Blue, figure.Points, gaps)
	figure.Log(&right.X, &right.Y)
	return []*plot.Plot{left, right}
}
