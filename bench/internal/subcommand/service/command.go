// Package service measures Scatter beside Pebble and Badger once they are no longer young:
// under overwrites, queues, expiry and the mixes of production caches.
package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/service"
)

const (
	maxKeys    int64   = 10_000_000_000
	maxSeconds float64 = 1_000_000
)

type config struct {
	service.Options
	workloads []service.Workload
	output    command.Output
}

// ServeIfChild runs a trial and exits if Run started this process.
func ServeIfChild() { service.ServeIfChild() }

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	var jobs []command.Job
	for _, w := range c.workloads {
		jobs = append(jobs, command.One(w.Name.InResults(), func() (*result.Result, error) { return w.Run(ctx, c.Options) }))
	}
	return c.output.Run(stdout, stderr, jobs...)
}

func parseFlags(args []string, stderr io.Writer) (c config, err error) {
	var known, chosen []service.Name
	for _, w := range service.Workloads {
		known = append(known, w.Name)
	}
	c.output = report.Page()
	flags := c.output.Flags("service")
	choice.Flag(flags, &chosen, "workloads", "all, but the large ones only with -docs", append(known, "none"))
	choice.Flag(flags, &c.Stores, "stores", "all, but no Badger in the large workloads", service.Stores)
	flags.IntVar(&c.Keys, "keys", service.DefaultKeys, "keys in uniform and hot; the others scale with it")
	seconds := flags.Float64("seconds", 12, "how long a trial runs after its load; the second half is measured")
	flags.IntVar(&c.Runs, "runs", 3, "runs to take the median of")
	flags.BoolVar(&c.Sync, "sync", false, "make every write durable before the next, in all stores")
	flags.Int64Var(&c.MemoryLimit, "limit", 0, "Scatter's memory limit in `MiB`, if not its default")
	flags.BoolVar(&c.Stats, "stats", false, "print Scatter's Stats before and after the measured half")
	flags.StringVar(&c.output.ProfileDir, "cpuprofile", "", "write WORKLOAD.pprof, of the measured half of Scatter's last run, into this `folder`")
	if err := command.Parse(flags, args, stderr); err != nil {
		return c, err
	}
	c.Scratch, c.ProfileDir, c.Progress = c.output.Scratch, c.output.ProfileDir, stderr
	c.output.Partial = len(c.Stores) > 0 || c.ProfileDir != "" || c.Sync || c.MemoryLimit != 0
	switch {
	case c.Keys < 1 || int64(c.Keys) > maxKeys:
		return c, fmt.Errorf("-keys must be from 1 to %d", maxKeys)
	case !(*seconds > 0 && *seconds <= maxSeconds):
		return c, fmt.Errorf("-seconds must be above 0, and at most %.0f", maxSeconds)
	case c.Runs < 1:
		return c, errors.New("-runs must be positive")
	case c.output.Docs != "" && c.output.Partial:
		return c, errors.New("-docs needs all stores on the page's terms: leave out -stores, -cpuprofile, -sync and -limit")
	}
	c.Length = time.Duration(*seconds * float64(time.Second))
	for _, w := range service.Workloads {
		if slices.Contains(chosen, w.Name) || chosen == nil && (!w.Large || c.output.Docs != "") {
			c.workloads = append(c.workloads, w)
		}
	}
	return c, nil
}
