// Package compression measures Scatter with Options.Compress beside Pebble and Badger, on real records.
package compression

import (
	"context"
	"errors"
	"fmt"
	"io"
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

type contender struct {
	name  stores.Name // in results
	title string
	store stores.Name
	codec stores.Codec
}

var contenders = []contender{
	{"scatter-compress", "Scatter, `Compress`", stores.Scatter, stores.UsualCodec},
	{"scatter", "Scatter", stores.Scatter, stores.NoCodec},
	{"pebble", "Pebble, Snappy", stores.Pebble, stores.UsualCodec},
	{"pebble-zstd", "Pebble, zstd", stores.Pebble, stores.Zstd},
	{"badger", "Badger, Snappy", stores.Badger, stores.UsualCodec},
}

type config struct {
	command.Output
	trial   trial // but for its set, store and folder
	stores  []stores.Name
	runs    int
	profile string
}

// ServeIfChild runs a trial and exits if Run started this process.
func ServeIfChild() { child.Serve(trial.serve) }

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var sets []result.Name
	c := config{Output: command.Output{Summary: summary, Publish: publish}}
	flags := c.Flags("compression")
	choice.Flag(flags, &sets, "sets", "all", setNames)
	choice.Flag(flags, &c.stores, "stores", "all", []stores.Name{stores.Scatter, stores.Pebble, stores.Badger})
	flags.StringVar(&c.trial.Sources.PackageList, "packages", "", "a `file` with a Debian package list, in place of apt-cache's")
	flags.IntVar(&c.trial.Sources.RandomKeys, "keys", 1_000_000, "keys in the random set")
	flags.DurationVar(&c.trial.Reading, "reading", 500*time.Millisecond, "how long Gets are timed, at least")
	flags.IntVar(&c.runs, "runs", 5, "runs to take the median of")
	flags.StringVar(&c.profile, "cpuprofile", "", "write a profile of the last trial of Scatter with Compress to this `file`")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	}
	c.Partial = len(c.stores) > 0 || c.profile != ""
	switch {
	case c.runs < 1 || c.trial.Sources.RandomKeys < 1:
		return errors.New("-runs and -keys must be positive")
	case c.Docs != "" && (len(sets) > 0 || c.Partial):
		return errors.New("-docs needs everything on equal terms: leave out -sets, -stores and -cpuprofile")
	case c.Docs != "":
		if _, err := os.Stat(filepath.Join(c.Docs, page)); err != nil {
			return err
		}
	}
	return c.Output.Run(stdout, stderr, func() (result.Set, error) { return c.measure(ctx, sets) })
}

// measure first loads every set, so that a missing one costs no time. On random values only
// Scatter runs, against itself.
func (c config) measure(ctx context.Context, sets []result.Name) (result.Set, error) {
	sets = slices.DeleteFunc(slices.Clone(setNames), func(set result.Name) bool { return !choice.Has(sets, set) })
	results := result.Set{}
	for _, set := range sets {
		records, err := c.trial.Sources.load(set)
		if err != nil {
			return nil, err
		}
		// ValueSize is the mean of a key and its value together.
		results[set] = result.New(c.Scratch, workload.Spec{Keys: len(records), ValueSize: payload(records) / len(records)}, c.runs)
	}
	for _, set := range sets {
		for _, k := range stats.Turns(c.runs, contenders) {
			if !choice.Has(c.stores, k.store) || set == random && k.store != stores.Scatter {
				continue
			}
			f, err := c.runTrial(ctx, set, k)
			if err != nil {
				return nil, fmt.Errorf("%s on %s: %w", k.title, set, err)
			}
			results[set].Add(k.name, f)
		}
	}
	return results, nil
}

func (c config) runTrial(ctx context.Context, set result.Name, k contender) (result.Figures, error) {
	t := c.trial
	t.Set, t.Store, t.Config.Codec = set, k.store, k.codec
	if k == contenders[0] {
		t.Profile = c.profile
	}
	return machine.InFolder(c.Scratch, func(dir string) (f result.Figures, err error) {
		t.Config.Dir = dir
		_, err = child.Run(ctx, child.Self, t, &f)
		return f, err
	})
}

func summary(results result.Set) string {
	table := docpage.Table{{"Records", "Store", "Disk", "after Compact", "Compact, s", "Puts/s", "Gets/s"}}
	for _, set := range setNames {
		r, first := results[set], len(table)
		for _, k := range contenders {
			if r.Runs(k.name) == nil {
				continue
			}
			row := []string{"", k.title}
			if len(table) == first {
				row[0] = fmt.Sprintf("%s: %s of %d bytes", set, docpage.Count(r.Data.Keys), r.Data.ValueSize)
			}
			for _, m := range []result.Measure{loaded, compacted, compactTime, putRate, getRate} {
				median, _ := r.Median(m, k.name)
				row = append(row, docpage.Rounded(median, 3))
			}
			table.Add(row...)
		}
	}
	c := results.Conditions()
	return fmt.Sprintf("%s\nRuns: %s, on %s, %s.\n", table, c.Runs, c.Machine, c.Date)
}

const page = "compression.md"

func publish(results result.Set, docs string) error {
	return docpage.Rewrite(filepath.Join(docs, page), map[string]string{"figures": summary(results)})
}
