package workload

import "math"

const zipfCellBits = 12

// A Zipf draws ranks below n, rank r with a weight of about 1/(r+1)^exponent.
// Its size does not depend on n: it divides the ranks into cells of equal
// weight, and is uniform within each.
type Zipf struct {
	edges [1<<zipfCellBits + 1]float64
	n     uint64
}

// NewZipf takes any exponent from zero up, and a positive n.
func NewZipf(n uint64, exponent float64) *Zipf {
	// A run is ranks whose weights differ by well under 1%.
	type run struct{ first, length, weight float64 }
	var runs []run
	total := 0.0
	for first := 0.0; first < float64(n); {
		length := min(1+math.Floor(first/256), float64(n)-first)
		weight := length * math.Pow(first+(length+1)/2, -exponent)
		runs = append(runs, run{first, length, weight})
		first, total = first+length, total+weight
	}
	z := &Zipf{n: n}
	before := 0.0
	for cell := range z.edges {
		wanted := total * float64(cell) / (1 << zipfCellBits)
		for len(runs) > 1 && before+runs[0].weight < wanted {
			before, runs = before+runs[0].weight, runs[1:]
		}
		z.edges[cell] = runs[0].first + runs[0].length*(wanted-before)/runs[0].weight
	}
	return z
}

// Rank returns the draw-th of an endless series of ranks.
func (z *Zipf) Rank(draw uint64) uint64 {
	const restBits = 52
	x := mix(draw)
	cell, within := x>>(64-zipfCellBits), float64(int64(x&(1<<restBits-1)))/(1<<restBits)
	return min(uint64(int64(z.edges[cell]+within*(z.edges[cell+1]-z.edges[cell]))), z.n-1)
}
