package suite

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/trial"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// Options size and narrow a run.
type Options struct {
	Keys       int // of the main suite
	Repeats    int
	Phase      time.Duration
	LoadLimit  time.Duration
	Stores     []stores.Name    // empty: all
	Measures   []result.Measure // empty: all
	Scratch    string           // where the stores' folders are made
	ProfileDir string           // empty: no CPU profiles
	Progress   io.Writer
}

// Run takes every store's turn once in each repeat.
func (s Suite) Run(ctx context.Context, o Options) (*result.Result, error) {
	spec := s.data
	spec.Keys = max(1, int(int64(spec.Keys)*int64(o.Keys)/DefaultKeys))
	data, err := workload.New(spec)
	if err != nil {
		return nil, err
	}
	r := result.New(o.Scratch, data.Spec, o.Repeats)
	r.Phase, r.LoadLimit = o.Phase, o.LoadLimit
	if spec.Shape == workload.Words {
		r.WordSource = workload.WordSource()
	}
	for repeat, job := range stats.Turns(o.Repeats, s.jobs(o, data.Spec)) {
		if repeat > 0 && job.Store == s.Once {
			continue
		}
		profile := ""
		if o.ProfileDir != "" {
			profile = filepath.Join(o.ProfileDir, fmt.Sprintf("%s-%s", s.Name, job.Store))
		}
		start := time.Now()
		figures, err := job.Run(ctx, o.Scratch, profile)
		if err != nil {
			return nil, fmt.Errorf("suite %s: %w", s.Name, err)
		}
		r.Add(job.Store, figures)
		fmt.Fprintf(o.Progress, "%s %d/%d: %s took %.1f s\n", s.Name, repeat+1, o.Repeats, job.Store, time.Since(start).Seconds())
	}
	return r, nil
}

// jobs returns a job for each store that has something to be measured.
func (s Suite) jobs(o Options, data workload.Spec) []trial.Job {
	var jobs []trial.Job
	for _, store := range s.Stores {
		measures := slices.DeleteFunc(slices.Clone(s.Measures), func(m result.Measure) bool {
			return !choice.Has(o.Measures, m) || !applies(m, store)
		})
		if !choice.Has(o.Stores, store) || len(measures) == 0 {
			continue
		}
		if kind, _ := stores.Lookup(store); !kind.Built() {
			fmt.Fprintf(o.Progress, "%s: %s is not in this build\n", s.Name, store)
			continue
		}
		jobs = append(jobs, trial.Job{Store: store, Data: data, Measures: measures, Phase: o.Phase, LoadLimit: o.LoadLimit})
	}
	return jobs
}
