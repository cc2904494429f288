// Package pairs measures the rates that mean most beside another: many writers beside one,
// a scan beside Pebble's, GetMany beside Gets, Refresh beside Open. With -against it sets the
// working tree beside an earlier commit.
package pairs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/suite"
)

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var known, chosen []result.Measure
	for _, p := range pairs.All {
		known = append(known, p.Name)
	}
	output := report.Page()
	flags := output.Flags("pairs")
	choice.Flag(flags, &chosen, "pairs", "all", known)
	keys := flags.Int("keys", suite.DefaultKeys, "keys of 16 bytes, with values of 100")
	runs := flags.Int("runs", 3, "runs to take the median of")
	against := flags.String("against", "", "instead, time Get, miss, GetMany, Put and batches in the working tree and in this `commit`")
	phase := flags.Duration("phase", time.Second, "with -against, how long each kind of lookup is timed")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	}
	output.Partial = len(chosen) > 0
	switch {
	case *keys < pairs.LeastKeys || *runs < 1 || *phase <= 0:
		return fmt.Errorf("-keys must be at least %d, and -runs and -phase positive", pairs.LeastKeys)
	case output.Docs != "" && (output.Partial || *against != ""):
		return errors.New("-docs needs all pairs: leave out -pairs and -against")
	case *against != "" && output.Partial:
		return errors.New("-against has measures of its own: leave out -pairs")
	case *against != "":
		c := comparison{commit: *against, keys: *keys, runs: *runs, phase: *phase, progress: stderr}
		if output.File == report.Page().File { // a comparison is no part of the page
			output.File = ""
		}
		output.Shared, output.Summary = false, comparisonSummary
		return output.Run(stdout, stderr, command.One(compared, func() (*result.Result, error) {
			return machine.InFolder(output.Scratch, func(dir string) (*result.Result, error) { return c.run(ctx, dir) })
		}))
	}
	return output.Run(stdout, stderr, command.One(pairs.InResults, func() (*result.Result, error) {
		return pairs.Run(ctx, chosen, *keys, *runs, output.Scratch)
	}))
}
