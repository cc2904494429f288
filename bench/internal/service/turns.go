package service

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// InResults returns the name under which the workload's result is kept.
func (n Name) InResults() result.Name { return result.Name("service/" + n) }

// Options size and narrow a run.
type Options struct {
	Settings
	Runs       int
	Stores     []stores.Name // empty: all that suit the workload
	Scratch    string        // where the stores' folders are made
	ProfileDir string        // empty: no CPU profiles
	Progress   io.Writer
}

// Run lets the stores take turns. Each trial is a child process, so the program must call
// ServeIfChild when it starts.
func (w Workload) Run(ctx context.Context, o Options) (*result.Result, error) {
	return machine.InFolder(o.Scratch, func(dir string) (*result.Result, error) { return w.runIn(ctx, o, dir) })
}

func (w Workload) runIn(ctx context.Context, o Options, scratch string) (*result.Result, error) {
	r := result.New(scratch, workload.Spec{Shape: workload.Random, Keys: w.Keys(o.Keys)}, o.Runs)
	r.Phase = w.length(o.Length)
	turns := slices.DeleteFunc(slices.Clone(Stores), func(s stores.Name) bool {
		// Badger would take minutes to load a large store.
		return !choice.Has(o.Stores, s) || len(o.Stores) == 0 && w.Large && s == stores.Badger
	})
	for run := range o.Runs {
		for _, store := range turns {
			t := order{Settings: o.Settings, Workload: w.Name, Store: store, Dir: filepath.Join(scratch, string(store))}
			if w.Large {
				t.Earlier = run
			}
			if o.ProfileDir != "" && store == stores.Scatter {
				t.Profile = filepath.Join(o.ProfileDir, string(w.Name)+".pprof")
			}
			start := time.Now()
			f, err := t.spawn(ctx, w.Large)
			if err != nil {
				return nil, fmt.Errorf("%s on %s: %w", w.Name, store, err)
			}
			if t.Earlier > 0 { // the first trial's peak has the load in it
				f[Memory] = max(f[Memory], r.Samples[Memory][store][0])
			}
			r.Add(store, f)
			fmt.Fprintf(o.Progress, "%s %d/%d: %s took %.0f s: %.0f a second, written %.2f, disk %.2f, pause %.0f ms, %.0f MB\n",
				w.Name, run+1, o.Runs, store, time.Since(start).Seconds(), f[Rate], f[Written], f[Disk], f[Pause], f[Memory])
		}
		turns = slices.DeleteFunc(turns, func(s stores.Name) bool { return outrun(r, s) })
		slices.Reverse(turns)
	}
	return r, nil
}

// outrun reports whether a peer has under half the rate of another. It will not
// be the one that Scatter is compared with, so its trial is not repeated.
func outrun(r *result.Result, store stores.Name) bool {
	own, _ := r.Median(Rate, store)
	return store != stores.Scatter && slices.ContainsFunc(Stores, func(other stores.Name) bool {
		rate, _ := r.Median(Rate, other)
		return other != stores.Scatter && rate > 2*own
	})
}

// spawn runs the trial. A store that it keeps is written out, so that the
// kernel does not do that during another's trial.
func (o order) spawn(ctx context.Context, keep bool) (f result.Figures, err error) {
	if err := os.MkdirAll(o.Dir, 0o700); err != nil {
		return f, err
	}
	if _, err := child.Run(ctx, child.Self, o, &f); err != nil {
		return f, err
	}
	if keep {
		return f, machine.SyncFiles(o.Dir)
	}
	return f, os.RemoveAll(o.Dir)
}
