// Command compression measures Scatter with Options.Compress beside Pebble and
// Badger, on real records. Run it in bench/, on Debian with iso-codes installed:
//
//	go run ./compression -docs ../docs   # everything, into compression.md
//	go run ./compression -sets packages -stores scatter -runs 1 -cpuprofile cpu.pprof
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

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

type contender struct {
	title string
	store stores.Name
	codec stores.Codec
}

var contenders = []contender{
	{"Scatter, `Compress`", stores.Scatter, stores.UsualCodec},
	{"Scatter", stores.Scatter, stores.NoCodec},
	{"Pebble, Snappy", stores.Pebble, stores.UsualCodec},
	{"Pebble, zstd", stores.Pebble, stores.Zstd},
	{"Badger, Snappy", stores.Badger, stores.UsualCodec},
}

type config struct {
	trial                     trial // but for its set, store and folder
	sets                      []setName
	stores                    []stores.Name
	runs                      int
	scratch, profile, docsDir string
}

func main() {
	child.Serve(trial.serve)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "compression:", err)
		os.Exit(1)
	}
}

func parseFlags(args []string, stderr io.Writer) (c config, err error) {
	flags := flag.NewFlagSet("compression", flag.ContinueOnError)
	flags.SetOutput(stderr)
	choice.Flag(flags, &c.sets, "sets", "all", setNames)
	choice.Flag(flags, &c.stores, "stores", "all", []stores.Name{stores.Scatter, stores.Pebble, stores.Badger})
	flags.StringVar(&c.trial.Sources.PackageList, "packages", "", "a `file` with a Debian package list, in place of apt-cache's")
	flags.StringVar(&c.trial.Sources.JSONDir, "json", "/usr/share/iso-codes/json", "the `folder` of iso-codes' JSON files")
	flags.IntVar(&c.trial.Sources.RandomKeys, "keys", 1_000_000, "keys in the random set")
	flags.DurationVar(&c.trial.Reading, "reading", 500*time.Millisecond, "how long Gets are timed, at least")
	flags.IntVar(&c.runs, "runs", 5, "runs to take the median of")
	flags.StringVar(&c.scratch, "dir", os.TempDir(), "`folder`, on the disk to be measured, in which stores are made and removed")
	flags.StringVar(&c.profile, "cpuprofile", "", "write a profile of the last trial of Scatter with Compress to this `file`")
	flags.StringVar(&c.docsDir, "docs", "", "rewrite the figures of compression.md in this `folder`")
	err = flags.Parse(args)
	switch {
	case err != nil:
		return c, err
	case flags.NArg() > 0:
		return c, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case c.runs < 1 || c.trial.Sources.RandomKeys < 1:
		return c, errors.New("-runs and -keys must be positive")
	case c.docsDir != "" && (len(c.sets) > 0 || len(c.stores) > 0 || c.profile != ""):
		return c, errors.New("-docs needs everything on equal terms: leave out -sets, -stores and -cpuprofile")
	case c.docsDir != "":
		_, err = os.Stat(c.page())
	}
	return c, err
}

func (c config) page() string { return filepath.Join(c.docsDir, "compression.md") }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	sets := slices.DeleteFunc(slices.Clone(setNames), func(set setName) bool { return !choice.Has(c.sets, set) })
	for _, set := range sets {
		if _, err := c.trial.Sources.load(set); err != nil {
			return err
		}
	}
	table := docpage.Table{{"Records", "Store", "Disk", "after Compact", "Compact, s", "Puts/s", "Gets/s"}}
	for _, set := range sets {
		if err := c.measure(ctx, set, &table); err != nil {
			return err
		}
	}
	text := fmt.Sprintf("%s\nRuns: %d, on %s, %s.", table, c.runs, machine.Describe(c.scratch), time.Now().UTC().Format(time.DateOnly))
	if fmt.Fprintln(stdout, text); c.docsDir == "" {
		return nil
	}
	return docpage.Rewrite(c.page(), map[string]string{"figures": text})
}

// measure lets the stores take turns, and adds their medians to the table. On random values
// only Scatter runs, against itself.
func (c config) measure(ctx context.Context, set setName, table *docpage.Table) error {
	chosen := slices.DeleteFunc(slices.Clone(contenders), func(k contender) bool {
		return !choice.Has(c.stores, k.store) || set == random && k.store != stores.Scatter
	})
	runs, turns := map[contender][]figures{}, slices.Clone(chosen)
	for range c.runs {
		for _, k := range turns {
			f, err := c.runTrial(ctx, set, k)
			if err != nil {
				return fmt.Errorf("%s on %s: %w", k.title, set, err)
			}
			runs[k] = append(runs[k], f)
		}
		slices.Reverse(turns)
	}
	for i, k := range chosen {
		row := []string{"", k.title}
		if f := runs[k][0]; i == 0 {
			row[0] = fmt.Sprintf("%s: %s of %d bytes", set, docpage.Count(f.Records), f.Payload/f.Records)
		}
		for column := range runs[k][0].columns() {
			var samples []float64
			for _, f := range runs[k] {
				samples = append(samples, f.columns()[column])
			}
			row = append(row, docpage.Rounded(result.Median(samples), 3))
		}
		table.Add(row...)
	}
	return nil
}

func (f figures) columns() []float64 {
	return []float64{f.Loaded, f.Compacted, f.Compact, f.Puts, f.Gets}
}

func (c config) runTrial(ctx context.Context, set setName, k contender) (f figures, err error) {
	t := c.trial
	t.Set, t.Store, t.Config.Codec = set, k.store, k.codec
	if k == contenders[0] {
		t.Profile = c.profile
	}
	if t.Config.Dir, err = os.MkdirTemp(c.scratch, "compression"); err != nil {
		return f, err
	}
	_, err = child.Run(ctx, t, &f)
	return f, errors.Join(err, os.RemoveAll(t.Config.Dir))
}
