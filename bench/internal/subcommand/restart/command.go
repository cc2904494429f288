// Package restart kills a store in mid-service, again and again, and times how long it then takes
// to answer. Each life of the store is a process of its own.
package restart

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// The measures of one kill.
const (
	restartTime result.Measure = "restart" // seconds
	readerTime  result.Measure = "reader"  // seconds
	getRate     result.Measure = "gets"    // a second
	writeRate   result.Measure = "writes"  // likewise
)

var contenders = []stores.Name{stores.Scatter, stores.Ordered, stores.Pebble}

type config struct {
	order
	stores   []stores.Name
	kills    int
	warm     bool
	profiles string
	progress io.Writer
}

// ServeIfChild runs a step and exits if Run started this process.
func ServeIfChild() { child.Serve(serve) }

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c := config{progress: stderr}
	c.Data.Shape = workload.Random
	output := command.Output{Summary: summary}
	flags := output.Flags("restart")
	choice.Flag(flags, &c.stores, "stores", "all", contenders)
	flags.IntVar(&c.Data.Keys, "keys", 2_000_000, "keys of 16 bytes")
	flags.IntVar(&c.Data.ValueSize, "values", 100, "`bytes` in a value")
	flags.IntVar(&c.kills, "kills", 5, "kills of each store; with none, it is only loaded")
	flags.DurationVar(&c.Service, "time", 3*time.Second, "how long a store is written to before each kill")
	flags.DurationVar(&c.Gets, "gets", 0, "how long Gets are timed before that")
	flags.BoolVar(&c.Churn, "churn", false, "delete keys and put them again, one by one, instead of overwriting them in batches")
	flags.BoolVar(&c.Sorted, "sorted", false, "load the keys in order, which spares Pebble its compactions")
	flags.Int64Var(&c.MemoryLimit, "limit", 0, "Scatter's memory limit in `MiB`, if not its default")
	flags.BoolVar(&c.warm, "warm", true, "read a store into the page cache before each spell of service")
	keep := flags.String("keep", "", "leave the stores in this `folder`, and go on with those that are there")
	flags.StringVar(&output.ProfileDir, "cpuprofile", "", "write a profile of each restart and reader into this `folder`")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	} else if c.Data.Keys < 2 || c.kills < 0 || c.Service <= 0 {
		return errors.New("-keys must be at least 2, -kills at least 0, and -time positive")
	}
	c.profiles = output.ProfileDir
	return output.Run(stdout, stderr, command.One("restart", func() (*result.Result, error) {
		if *keep != "" {
			return c.measure(ctx, *keep)
		}
		return machine.InFolder(output.Scratch, func(dir string) (*result.Result, error) { return c.measure(ctx, dir) })
	}))
}

// measure takes one store at a time, so that each has the page cache to itself.
func (c config) measure(ctx context.Context, dir string) (*result.Result, error) {
	r := result.New(dir, c.Data, c.kills)
	r.Phase = c.Service
	for _, store := range contenders {
		if !choice.Has(c.stores, store) {
			continue
		}
		c.Store, c.Dir = store, filepath.Join(dir, string(store))
		if err := c.measureStore(ctx, r); err != nil {
			return r, fmt.Errorf("%s: %w", store, err)
		}
	}
	return r, nil
}

func (c config) measureStore(ctx context.Context, r *result.Result) error {
	if err := os.MkdirAll(c.Dir, 0o700); err != nil {
		return err
	} else if _, err := c.run(ctx, loading); err != nil {
		return err
	} else if err := machine.SyncFiles(c.Dir); err != nil {
		return err
	}
	for kill := 1; kill <= c.kills; kill++ {
		if c.warm {
			if err := machine.Warm(c.Dir); err != nil {
				return err
			}
		}
		c.Seed = uint64(time.Now().UnixNano())
		if c.profiles != "" {
			c.Profile = filepath.Join(c.profiles, fmt.Sprintf("%s-%d", c.Store, kill))
		}
		f, err := c.run(ctx, serving)
		if err != nil {
			return err
		}
		after, err := c.run(ctx, restarting)
		if err != nil {
			return err
		}
		maps.Copy(f, after)
		r.Add(c.Store, f)
		fmt.Fprintf(c.progress, "%d/%d: %s: restart %.3f s, reader %.3f s, %.0f writes and %.0f Gets a second\n",
			kill, c.kills, c.Store, f[restartTime], f[readerTime], f[writeRate], f[getRate])
	}
	return nil
}

func summary(results result.Set) string {
	table := docpage.Table{{"Store", "Worst restart, s", "Median", "Worst reader, s", "Writes/s", "Gets/s"}}
	samples := results["restart"].Samples
	for _, store := range contenders {
		cell := func(m result.Measure, pick func([]float64) float64) string {
			if len(samples[m][store]) == 0 {
				return ""
			}
			return docpage.Rounded(pick(samples[m][store]), 2)
		}
		if len(samples[restartTime][store]) > 0 {
			table.Add(store.Title(), cell(restartTime, slices.Max), cell(restartTime, stats.Median),
				cell(readerTime, slices.Max), cell(writeRate, stats.Median), cell(getRate, stats.Median))
		}
	}
	return table.Figures()
}
