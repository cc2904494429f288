// Command peers measures young stores: Scatter beside other embedded ones. It
// keeps the figures in results.json, and writes docs/benchmarks.md from that.
//
// Build it with the tag cpeers to add LMDB and Tkrzw.
package main

import (
	"context"
	"io"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

func main() {
	trial.ServeIfChild()
	command.Main("peers", run)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	c, err := parseFlags(args, stderr)
	if err != nil {
		return err
	}
	var jobs []command.Job
	for _, s := range c.suites {
		jobs = append(jobs, command.Job{Name: s.Name, Run: func() (*result.Result, error) { return s.Run(ctx, c.Options) }})
	}
	return c.output.Run(jobs, stdout, stderr)
}
