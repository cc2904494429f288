// Package peers measures young stores: Scatter beside other embedded ones.
// The build tag cpeers adds LMDB and Tkrzw.
package peers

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
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
)

const maxKeys = 200_000_000 // ten times as many still fit in 31 bits

type config struct {
	suite.Options
	suites []suite.Suite
	output command.Output
}

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	var jobs []command.Job
	for _, s := range c.suites {
		jobs = append(jobs, command.One(s.Name, func() (*result.Result, error) { return s.Run(ctx, c.Options) }))
	}
	return c.output.Run(stdout, stderr, jobs...)
}

func parseFlags(args []string, stderr io.Writer) (config, error) {
	c := config{Options: suite.Options{Progress: stderr}}
	var suiteNames []result.Name
	knownSuites, knownStores, knownMeasures := knownNames()
	c.output = report.Page()
	flags := c.output.Flags("peers")
	choice.Flag(flags, &suiteNames, "suites", "main, or all with -docs", append(knownSuites, "all", "none"))
	choice.Flag(flags, &c.Stores, "stores", "all", knownStores)
	choice.Flag(flags, &c.Measures, "measures", "all", knownMeasures)
	flags.IntVar(&c.Keys, "keys", suite.DefaultKeys, "keys in the main suite; the others scale with it")
	flags.IntVar(&c.Repeats, "repeats", 3, "runs to take the median of")
	flags.DurationVar(&c.Phase, "phase", 400*time.Millisecond, "how long each rate is timed")
	flags.DurationVar(&c.LoadLimit, "load-limit", time.Second, "how long a slow peer's Puts and batches are timed")
	flags.StringVar(&c.output.ProfileDir, "cpuprofile", "", "write SUITE-STORE-STAGE.pprof for each child process into this `folder`")
	if err := command.Parse(flags, args, stderr); err != nil {
		return c, err
	}
	c.Scratch, c.ProfileDir = c.output.Scratch, c.output.ProfileDir
	c.output.Partial = len(c.Stores) > 0 || len(c.Measures) > 0 || c.ProfileDir != ""
	if suiteNames == nil && c.output.Docs == "" {
		suiteNames = []result.Name{suite.Main}
	}
	for _, s := range suite.All {
		if suiteNames == nil || slices.Contains(suiteNames, "all") || slices.Contains(suiteNames, s.Name) {
			c.suites = append(c.suites, s)
		}
	}
	return c, c.validate()
}

func (c config) validate() error {
	switch {
	case c.Keys < 1 || c.Keys > maxKeys:
		return fmt.Errorf("-keys must be from 1 to %d", maxKeys)
	case c.Repeats < 1 || c.Phase <= 0 || c.LoadLimit <= 0:
		return errors.New("-repeats, -phase and -load-limit must be positive")
	case c.output.Docs != "" && c.output.Partial:
		return errors.New("-docs needs whole suites: leave out -stores, -measures and -cpuprofile")
	}
	for _, name := range c.Stores {
		if kind, _ := stores.Lookup(name); !kind.Built() {
			return fmt.Errorf("%s is not in this build: lmdb and tkrzw need cgo and -tags cpeers, bare needs Unix", name)
		}
	}
	return nil
}

func knownNames() (suites []result.Name, contenders []stores.Name, measures []result.Measure) {
	for _, s := range suite.All {
		suites = append(suites, s.Name)
		for _, m := range s.Measures {
			if !slices.Contains(measures, m) {
				measures = append(measures, m)
			}
		}
	}
	for _, kind := range stores.Catalog {
		contenders = append(contenders, kind.Name)
	}
	return suites, contenders, measures
}
