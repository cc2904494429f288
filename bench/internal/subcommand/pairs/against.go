package pairs

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/earlier"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/trial"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// A comparison times the working tree's library beside that of an earlier commit. Both are
// linked into today's worker, so nothing else differs.
type comparison struct {
	commit     string
	keys, runs int
	phase      time.Duration
	progress   io.Writer
}

const compared result.Name = "against"

var comparedMeasures = []result.Measure{trial.Get, trial.Miss, trial.GetMany, trial.Put, trial.Batch}

func (c comparison) run(ctx context.Context, dir string) (*result.Result, error) {
	workers, err := earlier.Build(ctx, "internal/subcommand/pairs/worker", c.commit, dir)
	if err != nil {
		return nil, err
	}
	data := workload.Spec{Shape: workload.Random, Keys: c.keys, ValueSize: 100}
	r := result.New(dir, data, c.runs)
	for run, side := range stats.Turns(c.runs, []stores.Name{earlier.Now, earlier.Then}) {
		job := trial.Job{Store: stores.Scatter, Data: data, Measures: comparedMeasures, Phase: c.phase, Program: workers[side]}
		f, err := job.Run(ctx, dir, "")
		if err != nil {
			return nil, fmt.Errorf("%s: %w", side, err)
		}
		r.Add(side, f)
		fmt.Fprintf(c.progress, "%d/%d: %-7s get %.0f, miss %.0f, getmany %.0f, put %.0f, batch %.0f\n",
			run+1, c.runs, side, f[trial.Get], f[trial.Miss], f[trial.GetMany], f[trial.Put], f[trial.Batch])
	}
	r.Phase, r.Versions[earlier.Then] = c.phase, c.commit
	return r, nil
}

func comparisonSummary(results result.Set) string {
	r := results[compared]
	table := report.Ratios(r, comparedMeasures, trial.Rate, earlier.Now, earlier.Then)
	if r == nil {
		return table
	}
	return fmt.Sprintf("%s\nThe working tree over %s: %d runs with %s keys, on %s.\n",
		table, r.Versions[earlier.Then], r.Repeats, docpage.Count(r.Data.Keys), r.Machine)
}
