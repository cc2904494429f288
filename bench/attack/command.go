// Command attack measures what a hostile client costs an innocent one, on Scatter and its
// peers. Both clients are goroutines, and the stores are its own, in a temporary folder.
// It needs Linux. Run it in bench/:
//
//	go run ./attack -results attack/results.jsonl -docs ../docs           # everything
//	go run ./attack -results attack/results.jsonl -docs ../docs -redraw   # without measuring
//	go run ./attack -attacks leaks,swing -stores scatter -rounds 1
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

type config struct {
	setting
	attacks                []string
	stores                 []stores.Name
	scratch, results, docs string
	redraw                 bool
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "attack:", err)
		os.Exit(1)
	}
}

func parseFlags(args []string, stderr io.Writer) (c config, err error) {
	const fewestKeys = 2000
	var names []string
	for _, a := range attacks {
		names = append(names, a.name)
	}
	flags := flag.NewFlagSet("attack", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.IntVar(&c.Keys, "keys", 1_000_000, "keys in a store")
	flags.IntVar(&c.Rounds, "rounds", 3, "runs of each attack, and of its control")
	flags.DurationVar(&c.Time, "time", 800*time.Millisecond, "length of a run; some attacks take a multiple")
	choice.Flag(flags, &c.attacks, "attacks", "all", names)
	choice.Flag(flags, &c.stores, "stores", "all", append([]stores.Name{stores.Ordered}, everyStore...))
	flags.StringVar(&c.scratch, "dir", os.TempDir(), "`folder` in which to make the temporary one")
	flags.StringVar(&c.results, "results", "", "`file` to keep every run in")
	flags.StringVar(&c.docs, "docs", "", "`folder` whose hashing.md and img/attacks.png to rewrite")
	flags.BoolVar(&c.redraw, "redraw", false, "read -results instead of measuring")
	switch err = flags.Parse(args); {
	case err != nil:
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case c.Keys < fewestKeys || c.Rounds < 1 || c.Time <= 0:
		err = fmt.Errorf("-keys must be at least %d, and -rounds and -time positive", fewestKeys)
	case c.redraw && c.results == "":
		err = errors.New("-redraw needs -results")
	}
	return c, err
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	var r results
	if c.redraw {
		r, err = loadResults(c.results)
	} else if r, err = measure(ctx, c, stderr); err == nil && c.results != "" {
		err = r.save(c.results)
	}
	if len(r.pairs) == 0 {
		return errors.Join(err, errors.New("nothing was measured"))
	}
	fmt.Fprint(stdout, r.table())
	if err != nil || c.docs == "" {
		return err
	}
	return r.publish(c.docs)
}

// measure goes through every attack in each round, so that a slow spell of the machine
// does not fall on one alone.
func measure(ctx context.Context, c config, progress io.Writer) (r results, err error) {
	dir, err := os.MkdirTemp(c.scratch, "attack")
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	r.setting = c.setting
	r.Machine = machine.Describe(dir)
	l := newLab(dir, c.Keys)
	for round := range c.Rounds {
		for _, a := range attacks {
			for _, store := range a.stores {
				if !choice.Has(c.attacks, a.name) || !choice.Has(c.stores, store) {
					continue
				}
				began := time.Now()
				p, err := l.runPair(ctx, a, store, c.Time)
				if err != nil {
					return r, fmt.Errorf("%s on %s: %w", a.name, store, err)
				}
				r.pairs = append(r.pairs, p)
				fmt.Fprintf(progress, "%d/%d: %s on %s took %.1f s: throughput %.2f, p99.9 %.2f\n",
					round+1, c.Rounds, a.name, store, time.Since(began).Seconds(), p.throughput(), p.tail())
			}
		}
	}
	return r, nil
}
