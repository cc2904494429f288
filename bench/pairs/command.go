// Command pairs measures the rates that mean most beside another: many writers beside one,
// a scan beside Pebble's, GetMany beside Gets, Refresh beside Open. It shares results.json
// and the page with peers, and needs Linux. In bench/:
//
//	go run ./pairs -docs ../docs
//	go run ./pairs -pairs scan,cold-scan -keys 500000
package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/suite"
)

func main() { command.Main("pairs", run) }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var known, chosen []result.Measure
	for _, p := range pairs.All {
		known = append(known, p.Name)
	}
	var output command.Output
	flags := output.Flags("pairs", stderr)
	choice.Flag(flags, &chosen, "pairs", "all", known)
	keys := flags.Int("keys", suite.DefaultKeys, "keys of 16 bytes, with values of 100")
	runs := flags.Int("runs", 3, "runs to take the median of")
	if err := output.Parse(flags, args); err != nil {
		return err
	}
	if *keys < pairs.LeastKeys || *runs < 1 {
		return fmt.Errorf("-keys must be at least %d, and -runs positive", pairs.LeastKeys)
	}
	if output.Partial = len(chosen) > 0; output.Partial && output.Docs != "" {
		return errors.New("-docs needs all pairs: leave out -pairs")
	}
	measure := func() (*result.Result, error) { return pairs.Run(ctx, chosen, *keys, *runs, output.Scratch) }
	return output.Run([]command.Job{{Name: pairs.InResults, Run: measure}}, stdout, stderr)
}
