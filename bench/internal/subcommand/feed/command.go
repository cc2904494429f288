// Package feed measures the change feed and incremental backups.
package feed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const (
	name      = "feed"
	valueSize = 100
)

// trial is one turn of a task, in an empty folder.
type trial struct {
	ctx   context.Context
	dir   string
	data  *workload.Dataset
	phase time.Duration
}

// outcome is the figures of a turn, by contender.
type outcome map[stores.Name]result.Figures

// A task's turns alternate within each run.
type task struct {
	name  string
	turns []func(trial) (outcome, error)
}

var tasks = []task{
	{"latency", []func(trial) (outcome, error){trial.latencyInProcess, trial.latencyInAnother}},
	{"catch-up", []func(trial) (outcome, error){trial.catchUp}},
	{"overwrite", []func(trial) (outcome, error){overwriting(plain), overwriting(keeping), overwriting(watched)}},
	{"increment", []func(trial) (outcome, error){trial.increment}},
}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	output := command.Output{Summary: summary}
	flags := output.Flags(name)
	runs := flags.Int("runs", 5, "runs to take the median of")
	keys := flags.Int("keys", 2_000_000, "keys in the store")
	phase := flags.Duration("phase", 2*time.Second, "how long latency is sampled")
	only := flags.String("tasks", "latency,catch-up,overwrite,increment", "which to measure")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	} else if *runs < 1 || *phase <= 0 {
		return errors.New("-runs and -phase must be positive")
	}
	var chosen []task
	for _, wanted := range strings.Split(*only, ",") {
		i := slices.IndexFunc(tasks, func(t task) bool { return t.name == wanted })
		if i < 0 {
			return fmt.Errorf("-tasks: %q is not latency, catch-up, overwrite or increment", wanted)
		}
		chosen = append(chosen, tasks[i])
	}
	data, err := workload.New(workload.Spec{Shape: workload.Random, Keys: *keys, ValueSize: valueSize})
	if err != nil {
		return err
	}
	return output.Run(stdout, stderr, command.One(name, func() (*result.Result, error) {
		r := result.New(output.Scratch, data.Spec, *runs)
		r.Phase = *phase
		for _, t := range chosen {
			for _, turn := range stats.Turns(*runs, t.turns) {
				got, err := machine.InFolder(output.Scratch, func(dir string) (outcome, error) { return turn(trial{ctx, dir, data, *phase}) })
				if err = errors.Join(err, ctx.Err()); err != nil {
					return nil, fmt.Errorf("%s: %w", t.name, err)
				}
				for contender, figures := range got {
					r.Add(contender, figures)
				}
			}
		}
		return r, nil
	}))
}

func summary(results result.Set) string {
	r := results[name]
	var parts []string
	for _, where := range []stores.Name{inProcess, inAnother} {
		if tail, measured := r.Median(tailLatency, where); measured {
			median, _ := r.Median(medianLatency, where)
			parts = append(parts, fmt.Sprintf("From a commit to a Watch %s: %.0f µs, and %.0f at the 99th percentile.\n", where, median, tail))
		}
	}
	if _, measured := r.Median(changes, reading); measured {
		parts = append(parts, report.Ratios(r, []result.Measure{changes}, "a second", reading, batches))
	}
	if _, measured := r.Median(overwrites, plain); measured {
		for _, other := range []stores.Name{keeping, watched} {
			parts = append(parts, report.Ratios(r, []result.Measure{overwrites}, "a second", other, plain))
		}
	}
	for _, m := range []result.Measure{bytesShare, timeShare} {
		if share, measured := r.Median(m, increment); measured {
			parts = append(parts, fmt.Sprintf("An increment takes %.2f%% of a full backup's %s.\n", 100*share, m))
		}
	}
	return strings.Join(parts, "\n")
}
