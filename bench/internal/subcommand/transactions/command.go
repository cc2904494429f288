// Package transactions measures transactions, cursors and queues. Each row sets one rate beside
// another of the same run.
package transactions

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/earlier"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/subcommand/transactions/load"
	"github.com/scatterkv/scatter/bench/internal/subcommand/transactions/shared"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const inResults result.Name = "transactions"

// A row is two sides that take turns.
type row struct {
	name        result.Measure
	title       string
	sides       [2]side
	needsCommit bool // it is left out without -against
}

// A side returns its rate, from a store that it makes in dir.
type side struct {
	name stores.Name
	rate func(ctx context.Context, s *setup, dir string) (shared.Answer, error)
}

// setup is what the flags ask for.
type setup struct {
	runs     int
	phase    time.Duration
	keys     int
	commit   string
	programs map[stores.Name]string // by earlier.Now and earlier.Then; empty without a commit
}

// ServeIfChild does the work and exits if this process is one side of a row.
func ServeIfChild() {
	load.ServeIfChild()
	shared.ServeIfChild()
}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var s setup
	var known, chosen []result.Measure
	for _, r := range rows {
		known = append(known, r.name)
	}
	output := command.Output{Summary: summary}
	flags := output.Flags("transactions")
	choice.Flag(flags, &chosen, "rows", "all", known)
	flags.IntVar(&s.runs, "runs", 5, "runs to take the median of")
	flags.DurationVar(&s.phase, "phase", 300*time.Millisecond, "how long each side is timed")
	flags.IntVar(&s.keys, "keys", 1_000_000, "keys in the rows that are about size")
	flags.StringVar(&s.commit, "against", "", "also run the rows that set the working tree beside this `commit`")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	} else if s.runs < 1 || s.phase <= 0 || s.keys < 1 {
		return errors.New("-runs, -phase and -keys must be positive")
	}
	wanted := slices.DeleteFunc(slices.Clone(rows), func(r row) bool {
		return len(chosen) > 0 && !slices.Contains(chosen, r.name) || r.needsCommit && s.commit == ""
	})
	return output.Run(stdout, stderr, command.One(inResults, func() (*result.Result, error) {
		return machine.InFolder(output.Scratch, func(dir string) (*result.Result, error) { return s.measure(ctx, wanted, dir) })
	}))
}

func (s *setup) measure(ctx context.Context, wanted []row, scratch string) (_ *result.Result, err error) {
	if s.commit != "" {
		s.programs, err = earlier.Build(ctx, "internal/subcommand/transactions/worker", s.commit, scratch)
		if err != nil {
			return nil, err
		}
	}
	r := result.New(scratch, workload.Spec{Keys: s.keys}, s.runs)
	r.Phase = s.phase
	for _, row := range wanted {
		for _, side := range stats.Turns(s.runs, row.sides[:]) {
			answer, err := machine.InFolder(scratch, func(dir string) (shared.Answer, error) { return side.rate(ctx, s, dir) })
			if err = errors.Join(err, ctx.Err()); err != nil {
				return nil, fmt.Errorf("%s, %s: %w", row.name, side.name, err)
			}
			r.Add(side.name, result.Figures{row.name: answer.Rate})
			for unit, value := range answer.Details {
				r.Add(side.name, result.Figures{row.name + detailSeparator + unit: value})
			}
		}
	}
	return r, nil
}

func summary(results result.Set) string {
	r := results[inResults]
	table := docpage.Table{{"A second", "This", "Beside", "Median ratio", "Range"}}
	for _, row := range rows {
		samples := r.Samples[row.name]
		first, second := row.sides[0].name, row.sides[1].name
		var ratios []float64
		for run, rate := range samples[first] {
			ratios = append(ratios, rate/samples[second][run])
		}
		if ratios == nil {
			continue
		}
		cell := func(name stores.Name) string {
			return fmt.Sprintf("%s: %s", name, docpage.Rounded(stats.Median(samples[name]), 3))
		}
		table.Add(row.title, cell(first), cell(second),
			fmt.Sprintf("%.2f", stats.Median(ratios)), fmt.Sprintf("%.2f–%.2f", slices.Min(ratios), slices.Max(ratios)))
	}
	return fmt.Sprintf("%s\n%s%d runs, with -keys %s, on %s.\n", table.Figures(), details(r), r.Repeats, docpage.Count(r.Data.Keys), r.Machine)
}
