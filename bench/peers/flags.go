package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

const maxKeys = 200_000_000 // ten times as many still fit in 31 bits

type config struct {
	suite.Options
	suites      []suite.Suite
	resultsPath string
	docsDir     string
}

// partial reports whether the run is unfit to be saved or published.
func (c config) partial() bool {
	return len(c.Stores) > 0 || len(c.Measures) > 0 || c.ProfileDir != ""
}

func (c config) runs(name suite.Name) bool {
	return slices.ContainsFunc(c.suites, func(s suite.Suite) bool { return s.Name == name })
}

func parseFlags(args []string, stderr io.Writer) (config, error) {
	c := config{Options: suite.Options{Progress: stderr}}
	var suiteNames []suite.Name
	knownSuites, knownStores, knownMeasures := knownNames()
	flags := flag.NewFlagSet("peers", flag.ContinueOnError)
	flags.SetOutput(stderr)
	choice.Flag(flags, &suiteNames, "suites", "main, or all with -docs", append(knownSuites, "all", "none"))
	choice.Flag(flags, &c.Stores, "stores", "all", knownStores)
	choice.Flag(flags, &c.Measures, "measures", "all", knownMeasures)
	flags.IntVar(&c.Keys, "keys", suite.DefaultKeys, "keys in the main suite; the others scale with it")
	flags.IntVar(&c.Repeats, "repeats", 5, "runs to take the median of")
	flags.DurationVar(&c.Phase, "phase", 400*time.Millisecond, "how long each rate is timed")
	flags.DurationVar(&c.LoadLimit, "load-limit", time.Second, "how long a slow peer's Puts and batches are timed")
	flags.StringVar(&c.Scratch, "dir", os.TempDir(), "`folder`, on the disk to be measured, in which stores are made and removed")
	flags.StringVar(&c.ProfileDir, "cpuprofile", "", "write SUITE-STORE-STAGE.pprof for each child process into this `folder`")
	flags.StringVar(&c.resultsPath, "results", defaultResultsPath(), "JSON `file` that keeps each suite's latest complete run")
	flags.StringVar(&c.docsDir, "docs", "", "write benchmarks.md and img/bench-*.png into this `folder`")
	if err := flags.Parse(args); err != nil {
		return c, err
	}
	if flags.NArg() > 0 {
		return c, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	if suiteNames == nil && c.docsDir == "" {
		suiteNames = []suite.Name{suite.Main}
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
	case c.resultsPath == "":
		return errors.New("-results must name a file")
	case c.docsDir != "" && c.partial():
		return errors.New("-docs needs whole suites: leave out -stores, -measures and -cpuprofile")
	}
	for _, name := range c.Stores {
		if kind, _ := stores.Lookup(name); !kind.Built() {
			return fmt.Errorf("%s is not in this build: lmdb and tkrzw need cgo and -tags cpeers, bare needs Unix", name)
		}
	}
	return nil
}

func knownNames() (suites []suite.Name, contenders []stores.Name, measures []trial.Measure) {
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

func defaultResultsPath() string {
	dir, err := os.UserCacheDir()
	if err != nil {
		dir = os.TempDir()
	}
	return filepath.Join(dir, "scatter-bench", "results.json")
}
