// Package large takes one store through its life within a memory limit: load, overwrite,
// kill, reopen, verify. Each stage is a process of its own.
package large

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// The measures of a stage, which stands in the place of a store. Sizes are in bytes.
const (
	processor result.Measure = "processor" // seconds
	memory    result.Measure = "memory"
	spilled   result.Measure = "spilled"
	written   result.Measure = "written"
	folder    result.Measure = "folder"
)

// ServeIfChild runs a stage and exits if Run started this process.
func ServeIfChild() { child.Serve(serve) }

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var optional, chosen []stores.Name
	for _, s := range stages {
		if s.optional {
			optional = append(optional, s.name)
		}
	}
	output := command.Output{Summary: summary}
	flags := output.Flags("large")
	keys := flags.Int("keys", 100_000_000, "keys of 16 bytes, with values of 8")
	limit := flags.Int64("limit", 256, "the memory limit, in `MiB`")
	choice.Flag(flags, &chosen, "also", "none", optional)
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	}
	return output.Run(stdout, stderr, command.One("large", func() (*result.Result, error) {
		r := result.New(output.Scratch, spec(*keys), 1)
		return r, machine.WithFolder(output.Scratch, func(dir string) error {
			for i, s := range stages {
				if s.optional && !slices.Contains(chosen, s.name) {
					continue
				}
				began := time.Now()
				f, err := order{Stage: i, Dir: dir, Keys: *keys, MemoryLimit: *limit << 20}.measure(ctx)
				if err != nil {
					return fmt.Errorf("%s: %w", s.name, err)
				}
				r.Add(s.name, f)
				fmt.Fprintf(stderr, "%s took %.0f s: %v\n", s.name, time.Since(began).Seconds(), cells(f))
			}
			return nil
		})
	}))
}

func (o order) measure(ctx context.Context) (f result.Figures, err error) {
	if answered, err := child.Run(ctx, child.Self, o, &f); err != nil && !(answered && stages[o.Stage].killed) {
		return nil, err
	}
	size, err := machine.DiskUsage(o.Dir)
	f[folder] = float64(size)
	return f, err
}

func summary(results result.Set) string {
	table := docpage.Table{{"Stage", "Processor, s", "Memory, MB", "Spilled, MB", "Written, MB", "Folder, MB"}}
	for _, s := range stages {
		for _, f := range results["large"].Runs(s.name) {
			table.Add(append([]string{s.title}, cells(f)...)...)
		}
	}
	return table.String()
}

func cells(f result.Figures) []string {
	row := []string{docpage.Rounded(f[processor], 2)}
	for _, m := range []result.Measure{memory, spilled, written, folder} {
		if size, known := f[m]; known {
			row = append(row, docpage.Count(int(math.Round(size/1e6))))
		} else {
			row = append(row, "")
		}
	}
	return row
}
