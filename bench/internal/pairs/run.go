package pairs

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/result"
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

// Run measures the chosen pairs, or all if none is. The sides take turns, so
// that a slow spell does not fall on one alone.
func Run(ctx context.Context, chosen []result.Measure, keys, runs int, scratch string) (_ *result.Result, err error) {
	b := &bench{loaded: map[string]bool{}}
	if b.data, err = workload.New(workload.Spec{Shape: workload.Random, Keys: keys, ValueSize: 100}); err != nil {
		return nil, err
	} else if b.dir, err = os.MkdirTemp(scratch, "scatter-pairs-"); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	r := result.New(scratch, b.data.Spec, runs)
	for _, p := range All {
		if !choice.Has(chosen, p.Name) {
			continue
		}
		for turn := range 2 * runs {
			side := (turn + 1) / 2 % 2
			rate, err := p.Sides[side].rate(b)
			if err = errors.Join(err, ctx.Err()); err != nil {
				return nil, fmt.Errorf("%s: %w", p.Name, err)
			}
			r.Add([]stores.Name{First, Second}[side], result.Figures{p.Name: rate})
		}
	}
	return r, nil
}
