// Package order is the subcommand for keys in order.
package order

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/order"
	"github.com/scatterkv/scatter/bench/internal/report"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/suite"
)

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	output, c := report.Page(), order.Config{Progress: stderr}
	var groups []order.Group
	flags := output.Flags("order")
	choice.Flag(flags, &c.Stores, "stores", "all", order.Stores)
	choice.Flag(flags, &groups, "groups", "all", order.Groups)
	choice.Flag(flags, &c.Measures, "measures", "those of -groups", order.Measures(order.Groups...))
	flags.IntVar(&c.Keys, "keys", suite.DefaultKeys, "random keys to load; the other data scale with it")
	flags.IntVar(&c.Runs, "runs", 3, "turns at each row, to take the median of")
	flags.IntVar(&c.Loads, "loads", 1, "how often to load and measure everything; Puts and Compact are timed once a load")
	flags.DurationVar(&c.Phase, "phase", 300*time.Millisecond, "how long one rate is timed")
	flags.DurationVar(&c.WarmUp, "warm-up", 3*time.Second, "how long ranges are read before the timing, in a store that was not compacted")
	flags.StringVar(&output.ProfileDir, "cpuprofile", "", "write MEASURE-STORE.pprof, of each row's last turn, into this `folder`")
	if err := command.Parse(flags, args, stderr); err != nil {
		return err
	}
	c.Measures = append(c.Measures, order.Measures(groups...)...)
	c.Scratch, c.ProfileDir = output.Scratch, output.ProfileDir
	output.Partial = len(c.Stores) > 0 || len(c.Measures) > 0 || c.ProfileDir != ""
	switch {
	case c.Keys < 2 || c.Runs < 1 || c.Loads < 1 || c.Phase <= 0:
		return errors.New("-keys must be at least 2, and -runs, -loads and -phase positive")
	case output.Partial && output.Docs != "":
		return errors.New("-docs needs the whole table: leave out -stores, -groups, -measures and -cpuprofile")
	}
	return output.Run(stdout, stderr, command.One(order.InResults, func() (*result.Result, error) { return order.Measure(ctx, c) }))
}
