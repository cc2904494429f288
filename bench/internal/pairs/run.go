package pairs

import (
	"context"
	"errors"
	"fmt"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// InResults is the name under which the pairs' result is kept. There a pair is a
// measure, in operations a second, with its sides in the place of stores.
const InResults result.Name = "pairs"

// The names of the sides in a result.
const (
	First  = stores.Scatter
	Second = stores.Name("beside")
)

// Run measures the chosen pairs, or all if none is.
func Run(ctx context.Context, chosen []result.Measure, keys, runs int, scratch string) (*result.Result, error) {
	data, err := workload.New(workload.Spec{Shape: workload.Random, Keys: keys, ValueSize: 100})
	if err != nil {
		return nil, err
	}
	r := result.New(scratch, data.Spec, runs)
	return r, machine.WithFolder(scratch, func(dir string) error {
		b := &bench{dir, data, map[string]bool{}}
		for _, p := range All {
			if !choice.Has(chosen, p.Name) {
				continue
			}
			for _, side := range stats.Turns(runs, []int{0, 1}) {
				rate, err := p.Sides[side].rate(b)
				if err = errors.Join(err, ctx.Err()); err != nil {
					return fmt.Errorf("%s: %w", p.Name, err)
				}
				r.Add([]stores.Name{First, Second}[side], result.Figures{p.Name: rate})
			}
		}
		return nil
	})
}
