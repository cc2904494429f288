// Command pairs measures the rates that mean most beside another: many writers beside one,
// a scan beside Pebble's, GetMany beside Gets, Refresh beside Open. It needs Linux. In bench/:
//
//	go run ./pairs
//	go run ./pairs -pairs scan,cold-scan -keys 500000
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

func main() {
	if err := run(os.Args[1:], os.Stdout, os.Stderr); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "pairs:", err)
		os.Exit(1)
	}
}

func run(args []string, stdout, stderr io.Writer) (err error) {
	var known, chosen []pairName
	for _, p := range pairs {
		known = append(known, p.name)
	}
	flags := flag.NewFlagSet("pairs", flag.ContinueOnError)
	flags.SetOutput(stderr)
	choice.Flag(flags, &chosen, "pairs", "all", known)
	keys := flags.Int("keys", 2_000_000, "keys of 16 bytes, with values of 100")
	runs := flags.Int("runs", 5, "runs to take the median of")
	scratch := flags.String("dir", os.TempDir(), "`folder`, on the disk to be measured, in which stores are made and removed")
	if err := flags.Parse(args); err != nil {
		return err
	} else if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	} else if *keys < leastKeys || *runs < 1 {
		return fmt.Errorf("-keys must be at least %d, and -runs positive", leastKeys)
	}
	b := &bench{loaded: map[string]bool{}}
	if b.data, err = workload.New(workload.Spec{Shape: workload.Random, Keys: *keys, ValueSize: 100}); err != nil {
		return err
	} else if b.dir, err = os.MkdirTemp(*scratch, "scatter-pairs-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()

	table := docpage.Table{{"Measure", "A second", "Beside", "A second", "Ratio"}}
	defer func() { fmt.Fprint(stdout, table) }() // after an error, what was measured
	for _, p := range pairs {
		if !choice.Has(chosen, p.name) {
			continue
		}
		rates, err := p.measure(b, *runs)
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
		table.Add(p.sides[0].title, docpage.Rounded(rates[0], 3), p.sides[1].title, docpage.Rounded(rates[1], 3), docpage.Rounded(rates[0]/rates[1], 3))
	}
	return nil
}

// measure lets the sides take turns, so that a slow spell does not fall on one alone.
func (p pair) measure(b *bench, runs int) (medians [2]float64, err error) {
	var rates [2][]float64
	for turn := range 2 * runs {
		side := (turn + 1) / 2 % 2
		rate, err := p.sides[side].rate(b)
		if err != nil {
			return medians, err
		}
		rates[side] = append(rates[side], rate)
	}
	return [2]float64{suite.Median(rates[0]), suite.Median(rates[1])}, nil
}
