// Package command is what the subcommands share: their common flags, and the way from a
// measurement to the terminal, the file of results and the manual.
package command

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"

	"github.com/scatterkv/scatter/bench/internal/result"
)

// Parse reads arguments that must all be flags.
func Parse(flags *flag.FlagSet, args []string, stderr io.Writer) error {
	flags.SetOutput(stderr)
	err := flags.Parse(args)
	if err == nil && flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	return err
}

// Output says where a subcommand puts its stores and its findings.
type Output struct {
	File    string // of results; empty to keep none
	Shared  bool   // other subcommands fill the same file and page, so a file is required
	Summary func(result.Set) string
	Publish func(all result.Set, docs string) error // nil if no page is generated

	Scratch    string
	ProfileDir string // empty: no profiles
	Docs       string // empty: no page
	// Partial marks a run that is unfit to stand beside the others, and is not saved.
	Partial bool
	redraw  bool
}

// Flags returns a set with the common flags.
func (o *Output) Flags(name string) *flag.FlagSet {
	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	flags.StringVar(&o.Scratch, "dir", os.TempDir(), "`folder`, on the disk to be measured, in which stores are made and removed")
	flags.StringVar(&o.File, "results", o.File, "JSON `file` that keeps the latest result of each name")
	flags.BoolVar(&o.redraw, "redraw", false, "read -results instead of measuring")
	if o.Publish != nil {
		flags.StringVar(&o.Docs, "docs", "", "rewrite the manual's figures in this `folder`, from all that is in -results")
	}
	return flags
}

// A Job measures. With an error it may return what it has so far, which is printed and not saved.
type Job func() (result.Set, error)

// One makes a job of a function that gives one result.
func One(name result.Name, measure func() (*result.Result, error)) Job {
	return func() (result.Set, error) {
		r, err := measure()
		return result.Set{name: r}, err
	}
}

// Run prints and saves each job's results as soon as it has them, and then writes the page.
func (o *Output) Run(stdout, stderr io.Writer, jobs ...Job) error {
	all, err := o.prepare(len(jobs))
	if err != nil {
		return err
	}
	if o.redraw {
		jobs = nil
		fmt.Fprint(stdout, o.Summary(all))
	}
	for _, job := range jobs {
		got, err := job()
		for name, r := range got {
			if r == nil || len(r.Samples) == 0 {
				delete(got, name)
				if err == nil {
					fmt.Fprintf(stderr, "%s: nothing to measure with these choices\n", name)
				}
			}
		}
		if len(got) > 0 {
			fmt.Fprintf(stdout, "\n%s", o.Summary(got))
		}
		if err == nil && !o.Partial {
			maps.Copy(all, got)
			err = o.save(all)
		}
		if err != nil {
			return err
		}
	}
	if o.Docs == "" {
		return nil
	} else if len(all) == 0 {
		return errors.New("nothing was measured")
	}
	return o.Publish(all, o.Docs)
}

func (o *Output) save(all result.Set) error {
	if o.File == "" || len(all) == 0 {
		return nil
	}
	return all.Save(o.File)
}

// prepare finds the mistakes that would otherwise show only after the measuring, and returns the stored results.
func (o *Output) prepare(jobs int) (all result.Set, err error) {
	all = result.Set{}
	switch {
	case o.File != "":
		if all, err = result.Load(o.File); err != nil {
			return nil, err
		}
	case o.Shared:
		return nil, errors.New("-results must name a file")
	case o.redraw:
		return nil, errors.New("-redraw needs -results")
	}
	switch {
	case len(all) == 0 && o.redraw:
		return nil, fmt.Errorf("-redraw needs results, and %s has none", o.File)
	case len(all)+jobs == 0 && o.Docs != "":
		return nil, fmt.Errorf("-docs needs results, and %s has none", o.File)
	case o.ProfileDir != "":
		err = os.MkdirAll(o.ProfileDir, 0o755)
	}
	return all, err
}
