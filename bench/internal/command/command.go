// Package command is what the commands behind the benchmarks page share: their
// start, their common flags, the file of results and the writing of the page.
package command

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"

	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
)

// Main calls run with a context that an interrupt ends, and exits if it fails.
func Main(name string, run func(ctx context.Context, args []string, stdout, stderr io.Writer) error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(1)
	}
}

// Output says where a run puts its stores and its findings.
type Output struct {
	Scratch    string
	ProfileDir string // empty: no profiles
	Docs       string // empty: no page
	// Partial marks a run that is unfit to stand beside the others, and is not saved.
	Partial bool

	resultsPath string
}

// Flags returns a set with the flags that every command has.
func (o *Output) Flags(name string, stderr io.Writer) *flag.FlagSet {
	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.StringVar(&o.Scratch, "dir", os.TempDir(), "`folder`, on the disk to be measured, in which stores are made and removed")
	flags.StringVar(&o.resultsPath, "results", "results/benchmarks.json", "JSON `file` that keeps the latest complete run of everything")
	flags.StringVar(&o.Docs, "docs", "", "write benchmarks.md and its chart into this `folder`, from all that is in -results")
	return flags
}

// Parse reads the arguments, and checks those of Flags.
func (o *Output) Parse(flags *flag.FlagSet, args []string) error {
	switch err := flags.Parse(args); {
	case err != nil:
		return err
	case flags.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case o.resultsPath == "":
		return errors.New("-results must name a file")
	}
	return nil
}

// A Job makes one result.
type Job struct {
	Name result.Name
	Run  func() (*result.Result, error)
}

// Run prints and saves each job's result as soon as it has it, and then writes the page.
func (o *Output) Run(jobs []Job, stdout, stderr io.Writer) error {
	results, err := result.Load(o.resultsPath)
	if err != nil {
		return err
	}
	if o.Docs != "" && len(results)+len(jobs) == 0 {
		return fmt.Errorf("-docs needs results, and %s has none", o.resultsPath)
	}
	if o.ProfileDir != "" {
		if err := os.MkdirAll(o.ProfileDir, 0o755); err != nil {
			return err
		}
	}
	for _, job := range jobs {
		r, err := job.Run()
		if err != nil {
			return err
		}
		if len(r.Samples) == 0 {
			fmt.Fprintf(stderr, "%s: nothing to measure with these stores and measures\n", job.Name)
			continue
		}
		fmt.Fprintf(stdout, "\n%s", report.Summary(job.Name, r))
		if o.Partial {
			continue
		}
		results[job.Name] = r
		if err := results.Save(o.resultsPath); err != nil {
			return err
		}
	}
	if o.Docs == "" {
		return nil
	}
	return report.WritePage(results, o.Docs)
}
