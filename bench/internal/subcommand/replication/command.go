// Package replication measures three nodes of contrib/raft.
package replication

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const (
	name                = "replication"
	keys result.Measure = "keys"
)

type settings struct {
	runs  int
	phase time.Duration
	keys  int64
}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	output := command.Output{Summary: summary}
	flags := output.Flags(name)
	var s settings
	flags.IntVar(&s.runs, "runs", 5, "runs to take the median of")
	flags.DurationVar(&s.phase, "phase", 400*time.Millisecond, "how long each task is timed")
	flags.Int64Var(&s.keys, "keys", 500_000, "keys in the snapshot")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	} else if s.runs < 1 || s.phase <= 0 || s.keys < 1 {
		return errors.New("-runs, -phase and -keys must be positive")
	}
	return output.Run(stdout, stderr, command.One(name, func() (*result.Result, error) {
		return measure(ctx, output.Scratch, s)
	}))
}

func measure(ctx context.Context, scratch string, s settings) (*result.Result, error) {
	r := result.New(scratch, workload.Spec{Keys: int(s.keys), ValueSize: valueSize}, s.runs)
	r.Phase = s.phase
	for _, t := range stats.Turns(s.runs, tasks) {
		rate, err := machine.InFolder(scratch, func(dir string) (float64, error) {
			return onCluster(ctx, dir, func(c *cluster) (float64, error) { return t.rate(ctx, c, s) })
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", t.name, err)
		}
		r.Add(t.name, result.Figures{keys: rate})
	}
	return r, nil
}

func summary(results result.Set) string {
	r, measures := results[name], []result.Measure{keys}
	snapshot, _ := r.Median(keys, "snapshot")
	return report.Ratios(r, measures, "a second", "get", "logged get") + "\n" +
		report.Ratios(r, measures, "a second", "batch", "put") + "\n" +
		report.Ratios(r, measures, "a second", "shared put", "put") + "\n" +
		fmt.Sprintf("A new node takes a snapshot in at %.0f keys a second.\n", snapshot)
}
