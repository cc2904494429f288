package order

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// Config says what to measure. An empty choice is of everything.
type Config struct {
	Stores     []stores.Name
	Measures   []result.Measure
	Keys       int
	Loads      int           // how often everything is loaded and measured
	Runs       int           // turns at each row after a load
	Phase      time.Duration // how long one rate is timed
	WarmUp     time.Duration // of ranges, in a store that was not compacted
	Scratch    string
	ProfileDir string // empty: no profiles
	Progress   io.Writer
}

const (
	valueSize = 100
	gcPercent = 400 // as for the other young stores
)

// A run is a measurement in progress.
type run struct {
	Config
	ctx    context.Context
	result *result.Result
	draws  uint64 // where the latest client's random choices began
}

// Measure takes the chosen rows. With an error it returns what it has so far.
func Measure(ctx context.Context, c Config) (*result.Result, error) {
	defer debug.SetGCPercent(debug.SetGCPercent(gcPercent))
	r := &run{Config: c, ctx: ctx, result: result.New(c.Scratch, randomKeys(c.Keys, valueSize), c.Runs*c.Loads)}
	r.result.Phase = c.Phase
	for range c.Loads {
		for _, measure := range []func() error{r.measureRandom, r.measureSeries, r.measureBeside, r.measureLarge} {
			if err := measure(); err != nil {
				return r.result, err
			}
		}
	}
	return r.result, nil
}

func randomKeys(keys, valueSize int) workload.Spec {
	return workload.Spec{Shape: workload.Random, Keys: max(1, keys), ValueSize: valueSize}
}

// wants reports whether any of the measures is to be taken of the store.
func (r *run) wants(store stores.Name, measures ...result.Measure) bool {
	return choice.Has(r.Stores, store) && slices.ContainsFunc(Rows, func(row Row) bool {
		return slices.Contains(measures, row.Measure) && choice.Has(r.Measures, row.Measure) && slices.Contains(row.stores, store)
	})
}

// record keeps a figure if it was asked for.
func (r *run) record(store stores.Name, m result.Measure, figure float64) {
	if r.wants(store, m) {
		r.result.Add(store, result.Figures{m: figure})
		fmt.Fprintf(r.Progress, "%s %s: %.4g\n", m, store, figure)
	}
}

// turn runs the work of one store on one row, by itself and under the profiler.
func (r *run) turn(store stores.Name, m result.Measure, work func() error) error {
	r.awaitIdle()
	if err := r.ctx.Err(); err != nil {
		return err
	}
	var profile string
	if r.ProfileDir != "" && r.wants(store, m) {
		profile = filepath.Join(r.ProfileDir, fmt.Sprintf("%s-%s.pprof", m, store))
	}
	stop, err := child.Profile(profile)
	if err != nil {
		return err
	}
	if err := errors.Join(work(), stop()); err != nil {
		return fmt.Errorf("%s of %s: %w", m, store, err)
	}
	return nil
}

// awaitIdle lets the stores finish their background work, so that none pays for another's.
func (r *run) awaitIdle() {
	const idleShare, mostPhases = 10, 50            // idle is under a tenth of a core
	interval := max(r.Phase/10, 2*time.Millisecond) // or the looks themselves would seem like work
	runtime.GC()
	for start := time.Now(); time.Since(start) < mostPhases*r.Phase; {
		before, err := machine.ProcessorTime()
		time.Sleep(interval)
		after, _ := machine.ProcessorTime()
		if err != nil || r.ctx.Err() != nil || after-before < interval/idleShare {
			return
		}
	}
}

// A step does a few operations between two looks at the clock, and says how many.
type step func(*client) (int, error)

// A task is a row that is the rate of a step.
type task struct {
	measure result.Measure
	step    step
	writes  bool
}

// repeat makes steps until the time is up, and returns their rate.
func repeat(length time.Duration, c *client, next step) (float64, error) {
	total := 0
	for start := time.Now(); ; {
		n, err := next(c)
		total += n
		if elapsed := time.Since(start); err != nil || elapsed >= length {
			return rate(total, elapsed), err
		}
	}
}

// rate returns thousands of operations a second.
func rate(operations int, elapsed time.Duration) float64 {
	return float64(operations) / max(elapsed, 1).Seconds() / 1000
}

// timeTasks opens the stores that have any of the tasks, warms each up, and lets them take turns.
func (r *run) timeTasks(all []*subject, warmUp func(*subject) error, tasks ...task) (err error) {
	for _, s := range all {
		if !slices.ContainsFunc(tasks, func(t task) bool { return r.wants(s.name, t.measure) }) {
			continue
		}
		if err := s.open(); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, s.close()) }()
		r.awaitIdle()
		if err := warmUp(s); err != nil {
			return fmt.Errorf("warming %s up: %w", s.name, err)
		}
	}
	for _, t := range tasks {
		for _, s := range stats.Turns(r.Runs, r.chosen(all, t.measure)) {
			if err := r.turn(s.name, t.measure, func() error { return r.timeTask(s, t) }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) timeTask(s *subject, t task) error {
	return r.withClient(s, !t.writes, func(c *client) error {
		speed, err := repeat(r.Phase, c, t.step)
		if err == nil {
			r.record(s.name, t.measure, speed)
		}
		return err
	})
}

// chosen returns the subjects that any of the measures is to be taken of.
func (r *run) chosen(all []*subject, measures ...result.Measure) []*subject {
	return slices.DeleteFunc(slices.Clone(all), func(s *subject) bool { return !r.wants(s.name, measures...) })
}
