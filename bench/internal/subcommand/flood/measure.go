package flood

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/bench/internal/result"
)

// A session is a run in progress.
type session struct {
	results
	scratch string
	keys    map[string][][]byte // of the current size, by set
}

func measure(ctx context.Context, p plan, scratch string, progress io.Writer) (result.Set, error) {
	s := session{p.begin(scratch), scratch, map[string][][]byte{}}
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
	return s.all, nil
}

// gridRound visits every cell of one size once, so that a slow spell of the machine
// does not fall on all the repeats of one.
func (s session) gridRound(ctx context.Context, step int) error {
	for _, set := range keysets.All {
		for _, c := range contenders() {
			if !s.needsSample(c, set.Name, step) {
				continue
			}
			got, err := s.take(ctx, cell{c, s.keys[set.Name], s.plan.putLimit, s.plan.getPeriod, true})
			if err != nil {
				return fmt.Errorf("%s on %q: %w", c, set.Name, err)
			}
			s.add(s.plan.sizes[step], c, set.Name, got)
		}
	}
	return nil
}

func (s session) needsSample(c contender, set string, step int) bool {
	curve := s.curve(c, set)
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
			s.addDuel(set.Name, samples[0], samples[1])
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
