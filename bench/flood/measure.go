package main

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/bench/internal/machine"
)

// A pairing is one contender on one key set.
type pairing struct {
	contender contender
	set       string
}

// A duel is universal on a key set, and next to it on random keys of the same lengths.
type duel struct{ onSet, onTwin sample }

type results struct {
	plan    plan
	machine string
	// grid has the samples for each of the plan's sizes, up to the first at which
	// the time limit cut the cell short.
	grid  map[pairing][][]sample
	duels map[string][]duel
}

// curve returns a pairing's median at each size that it was run at.
func (r *results) curve(c contender, set string) (medians []sample) {
	for _, samples := range r.grid[pairing{c, set}] {
		medians = append(medians, medianSample(samples))
	}
	return medians
}

// final returns the last point of the curve.
func (r *results) final(c contender, set string) sample {
	curve := r.curve(c, set)
	return curve[len(curve)-1]
}

// worstSet returns the set on which a contender's Get is slowest.
func (r *results) worstSet(c contender) string {
	worst := keysets.All[0].Name
	for _, set := range keysets.All {
		if r.final(c, set.Name).get > r.final(c, worst).get {
			worst = set.Name
		}
	}
	return worst
}

// A session is a run in progress.
type session struct {
	*results
	scratch string
	keys    map[string][][]byte // of the current size, by set
}

func measure(ctx context.Context, p plan, scratch string, progress io.Writer) (*results, error) {
	s := session{
		results: &results{p, machine.Describe(scratch), map[pairing][][]sample{}, map[string][]duel{}},
		scratch: scratch, keys: map[string][][]byte{},
	}
	start := time.Now()
	announce := func(format string, args ...any) {
		fmt.Fprintf(progress, "%4.0f s  %s\n", time.Since(start).Seconds(), fmt.Sprintf(format, args...))
	}
	for step, n := range p.sizes {
		announce("making %d keys of each set", n)
		for _, set := range keysets.All {
			var err error
			if s.keys[set.Name], err = keysFor(set, n); err != nil {
				return nil, err
			}
		}
		for repeat := range p.repeats {
			announce("%d keys, round %d of %d", n, repeat+1, p.repeats)
			if err := s.gridRound(ctx, step); err != nil {
				return nil, err
			}
		}
	}
	announce("universal against random keys, %d rounds", p.pairs)
	if err := s.duelRounds(ctx); err != nil {
		return nil, err
	}
	announce("done")
	return s.results, nil
}

// gridRound visits every cell of one size once, so that a slow spell of the machine
// does not fall on all the repeats of one.
func (s session) gridRound(ctx context.Context, step int) error {
	for _, set := range keysets.All {
		for _, c := range contenders() {
			at := pairing{c, set.Name}
			if !s.needsSample(at, step) {
				continue
			}
			got, err := s.take(ctx, cell{c, s.keys[set.Name], s.plan.putLimit, s.plan.getPeriod, true})
			if err != nil {
				return fmt.Errorf("%s on %q: %w", c, set.Name, err)
			}
			if len(s.grid[at]) == step {
				s.grid[at] = append(s.grid[at], nil)
			}
			s.grid[at][step] = append(s.grid[at][step], got)
		}
	}
	return nil
}

func (s session) needsSample(at pairing, step int) bool {
	curve := s.curve(at.contender, at.set)
	if len(curve) == 0 {
		return true
	}
	last := curve[len(curve)-1]
	if len(curve) <= step {
		return last.keys == s.plan.sizes[len(curve)-1]
	}
	return last.put*float64(last.keys) < float64(s.plan.slow.Microseconds())
}

// duelRounds lets the set and its twin take turns at going first.
func (s session) duelRounds(ctx context.Context) error {
	const getPeriods = 3 // the ratio needs more precision than the grid
	twins := map[string][][]byte{}
	for name, keys := range s.keys {
		twins[name] = keysets.RandomLike(keys)
	}
	for round := range s.plan.pairs {
		for _, set := range keysets.All {
			sides := [2][][]byte{s.keys[set.Name], twins[set.Name]}
			var samples [2]sample
			for _, side := range []int{round % 2, 1 - round%2} {
				var err error
				runtime.GC()
				samples[side], err = s.take(ctx, cell{universal, sides[side], s.plan.putLimit, getPeriods * s.plan.getPeriod, false})
				if err != nil {
					return fmt.Errorf("%s on %q: %w", universal, set.Name, err)
				}
			}
			s.duels[set.Name] = append(s.duels[set.Name], duel{samples[0], samples[1]})
		}
	}
	return nil
}

func (s session) take(ctx context.Context, c cell) (sample, error) {
	if err := ctx.Err(); err != nil {
		return sample{}, err
	}
	return c.run(s.scratch)
}
