// Command service measures Scatter beside Pebble and Badger once they are no
// longer young: under overwrites, queues, expiry and the mixes of production
// caches. It needs Linux. Run it in bench/:
//
//	go run ./service -docs ../docs                            # everything, into benchmarks.md
//	go run ./service -workloads hot,queue -stores scatter,pebble -runs 1
//	go run ./service -workloads uniform -stores scatter -runs 1 -cpuprofile profiles -stats
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/service"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// pagePart is this command's part of benchmarks.md.
const pagePart = "service"

func main() {
	service.ServeIfChild()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "service:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	page := filepath.Join(c.docsDir, "benchmarks.md")
	if c.docsDir != "" {
		if _, err := os.Stat(page); err != nil {
			return err
		}
	}
	if c.profileDir != "" {
		if err := os.MkdirAll(c.profileDir, 0o755); err != nil {
			return err
		}
	}
	var results []result
	for _, w := range c.workloads {
		var r result
		if r, err = measure(ctx, c, w, stderr); err != nil {
			break // what was measured is still printed
		}
		results = append(results, r)
	}
	if len(results) > 0 {
		fmt.Fprintf(stdout, "%s\n\n%s", conditions(c), figures(c, results))
	}
	if err != nil || c.docsDir == "" {
		return err
	}
	text, err := section(c, results)
	if err != nil {
		return err
	}
	if err := docpage.Ensure(page, pagePart); err != nil {
		return err
	}
	return docpage.Rewrite(page, map[string]string{pagePart: text})
}

// A result is every run of one workload.
type result struct {
	service.Workload
	runs map[stores.Name][]service.Figures
}

// measure lets the stores take turns, so that a slow spell of the machine does
// not fall on one alone.
func measure(ctx context.Context, c config, w service.Workload, progress io.Writer) (result, error) {
	r := result{w, map[stores.Name][]service.Figures{}}
	turns := slices.Clone(c.stores)
	for run := range c.runs {
		for _, store := range turns {
			trial := c.trial
			trial.Workload, trial.Store = w.Name, store
			if c.profileDir != "" && store == stores.Scatter {
				trial.Profile = filepath.Join(c.profileDir, string(w.Name)+".pprof")
			}
			start := time.Now()
			f, err := trial.Run(ctx, c.scratch)
			if err != nil {
				return r, err
			}
			r.runs[store] = append(r.runs[store], f)
			fmt.Fprintf(progress, "%s %d/%d: %s took %.0f s: %.0f a second, written %.2f, disk %.2f, pause %.0f ms, %.0f MB\n",
				w.Name, run+1, c.runs, store, time.Since(start).Seconds(), f.Rate, f.Written, f.Disk, f.Pause, f.Memory)
		}
		slices.Reverse(turns)
	}
	return r, nil
}
