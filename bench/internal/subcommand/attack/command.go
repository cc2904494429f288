// Package attack measures what a hostile client costs an innocent one, on Scatter and its
// peers. Both clients are goroutines, and the stores are its own, in a temporary folder.
package attack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

type config struct {
	keys, rounds int
	unit         time.Duration
	attacks      []result.Name
	stores       []stores.Name
}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	const fewestKeys = 2000
	var c config
	var names []result.Name
	for _, a := range attacks {
		names = append(names, a.name)
	}
	output := command.Output{Summary: summary, Publish: publish}
	flags := output.Flags("attack")
	flags.IntVar(&c.keys, "keys", 1_000_000, "keys in a store")
	flags.IntVar(&c.rounds, "rounds", 3, "runs of each attack, and of its control")
	flags.DurationVar(&c.unit, "time", 800*time.Millisecond, "length of a run; some attacks take a multiple")
	choice.Flag(flags, &c.attacks, "attacks", "all", names)
	choice.Flag(flags, &c.stores, "stores", "all", append([]stores.Name{stores.Ordered}, everyStore...))
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	} else if c.keys < fewestKeys || c.rounds < 1 || c.unit <= 0 {
		return fmt.Errorf("-keys must be at least %d, and -rounds and -time positive", fewestKeys)
	}
	return output.Run(stdout, stderr, func() (result.Set, error) {
		results := result.Set{}
		return results, machine.WithFolder(output.Scratch, func(dir string) error { return c.measure(ctx, dir, results, stderr) })
	})
}

// measure goes through every attack in each round, so that a slow spell of the machine
// does not fall on one alone.
func (c config) measure(ctx context.Context, dir string, results result.Set, progress io.Writer) error {
	l := newLab(dir, c.keys)
	for round := range c.rounds {
		for _, a := range attacks {
			for _, store := range a.stores {
				if !choice.Has(c.attacks, a.name) || !choice.Has(c.stores, store) {
					continue
				}
				began := time.Now()
				p, err := l.runPair(ctx, a, store, c.unit)
				if err != nil {
					return fmt.Errorf("%s on %s: %w", a.name, store, err)
				}
				if results[a.name] == nil {
					results[a.name] = result.New(dir, workload.Spec{Keys: c.keys, ValueSize: valueSize}, c.rounds)
					results[a.name].Phase = c.unit
				}
				results[a.name].Add(store, result.Figures(p))
				fmt.Fprintf(progress, "%d/%d: %s on %s took %.1f s: throughput %.2f, p99.9 %.2f\n",
					round+1, c.rounds, a.name, store, time.Since(began).Seconds(), p.throughput(), p.tail())
			}
		}
	}
	if len(results) == 0 {
		return errors.New("nothing was measured")
	}
	return nil
}
