package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/service"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

const (
	maxKeys    int64   = 10_000_000_000
	maxSeconds float64 = 1_000_000
)

type config struct {
	trial                        service.Trial // but for its workload, store and profile
	workloads                    []service.Workload
	stores                       []stores.Name
	runs                         int
	scratch, profileDir, docsDir string
	command                      string // repeats the run
}

func parseFlags(args []string, stderr io.Writer) (c config, err error) {
	var known, chosen []service.Name
	for _, w := range service.Workloads {
		known = append(known, w.Name)
	}
	flags := flag.NewFlagSet("service", flag.ContinueOnError)
	flags.SetOutput(stderr)
	choice.Flag(flags, &chosen, "workloads", "all, but the large ones only with -docs", known)
	choice.Flag(flags, &c.stores, "stores", "all", service.Stores)
	flags.IntVar(&c.trial.Keys, "keys", service.DefaultKeys, "keys in uniform and hot; the others scale with it")
	seconds := flags.Float64("seconds", 16, "how long a trial runs after its load; the second half is measured")
	flags.IntVar(&c.runs, "runs", 3, "runs to take the median of")
	flags.BoolVar(&c.trial.Sync, "sync", false, "make every write durable before the next, in all stores")
	flags.Int64Var(&c.trial.MemoryLimit, "limit", 0, "Scatter's memory limit in `MiB`, if not its default")
	flags.BoolVar(&c.trial.Stats, "stats", false, "print Scatter's Stats before and after the measured half")
	flags.StringVar(&c.scratch, "dir", os.TempDir(), "`folder`, on the disk to be measured, in which stores are made and removed")
	flags.StringVar(&c.profileDir, "cpuprofile", "", "write WORKLOAD.pprof, of the measured half of Scatter's last run, into this `folder`")
	flags.StringVar(&c.docsDir, "docs", "", "rewrite this command's section of benchmarks.md in this `folder`")
	if err := flags.Parse(args); err != nil {
		return c, err
	}
	switch {
	case flags.NArg() > 0:
		return c, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case c.trial.Keys < 1 || int64(c.trial.Keys) > maxKeys:
		return c, fmt.Errorf("-keys must be from 1 to %d", maxKeys)
	case !(*seconds > 0 && *seconds <= maxSeconds):
		return c, fmt.Errorf("-seconds must be above 0, and at most %.0f", maxSeconds)
	case c.runs < 1:
		return c, errors.New("-runs must be positive")
	case c.docsDir != "" && (len(c.stores) > 0 || c.profileDir != ""):
		return c, errors.New("-docs needs all stores on equal terms: leave out -stores and -cpuprofile")
	}
	c.trial.Length = time.Duration(*seconds * float64(time.Second))
	c.stores = slices.DeleteFunc(slices.Clone(service.Stores), func(s stores.Name) bool { return !choice.Has(c.stores, s) })
	for _, w := range service.Workloads {
		if slices.Contains(chosen, w.Name) || chosen == nil && (!w.Large || c.docsDir != "") {
			c.workloads = append(c.workloads, w)
		}
	}
	c.command = command(flags, chosen)
	return c, nil
}

// command leaves out the flags that name this machine's folders.
func command(flags *flag.FlagSet, workloads []service.Name) string {
	text := "go run ./service -docs ../docs"
	flags.Visit(func(f *flag.Flag) {
		switch f.Name {
		case "keys", "seconds", "runs", "sync", "limit":
			text += fmt.Sprintf(" -%s=%s", f.Name, f.Value)
		case "workloads":
			text += " -workloads=" + strings.ReplaceAll(strings.Trim(fmt.Sprint(workloads), "[]"), " ", ",")
		}
	})
	return text
}
