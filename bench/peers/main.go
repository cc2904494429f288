// Command peers measures Scatter beside other embedded stores, holds the
// figures against its targets, and writes docs/benchmarks.md.
//
// Build it with the tag cpeers to add LMDB and Tkrzw.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

func main() {
	trial.ServeIfChild()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "peers:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	results, err := suite.Load(c.resultsPath)
	if err != nil {
		return err
	}
	if c.docsDir != "" && results[suite.Main] == nil && !c.runs(suite.Main) {
		return fmt.Errorf("-docs needs the main suite, and %s has no run of it: add main to -suites", c.resultsPath)
	}
	if c.ProfileDir != "" {
		if err := os.MkdirAll(c.ProfileDir, 0o755); err != nil {
			return err
		}
	}
	for _, s := range c.suites {
		result, err := s.Run(ctx, c.Options)
		if err != nil {
			return err
		}
		if len(result.Samples) == 0 {
			fmt.Fprintf(stderr, "%s: nothing to measure with these stores and measures\n", s.Name)
			continue
		}
		results[s.Name] = result
		fmt.Fprintf(stdout, "\n%s\n", report.Summary(results, s))
		if !c.partial() {
			if err := results.Save(c.resultsPath); err != nil {
				return err
			}
		}
	}
	if c.docsDir == "" {
		return nil
	}
	if keys := report.Unexplained(results); len(keys) > 0 {
		fmt.Fprintln(stderr, "losses without a cause in internal/report/causes.go:", strings.Join(keys, " "))
	}
	return report.WritePage(results, c.docsDir)
}
