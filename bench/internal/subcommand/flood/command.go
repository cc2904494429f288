// Package flood puts ordinary and hostile keys into stores on disk, under every hash function and in pogreb.
package flood

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/result"
)

// A plan is the size of a run.
type plan struct {
	sizes   []int // numbers of keys, increasing
	repeats int   // of a cell, unless it is slow
	pairs   int   // of runs of universal on a set and on its random twin

	slow      time.Duration // a cell whose Puts take longer is not repeated
	putLimit  time.Duration // a cell stops adding keys after this long
	getPeriod time.Duration // how long Gets are timed
}

var fullPlan = plan{
	sizes: []int{500, 2000, 8000, 32_000}, repeats: 3, pairs: 15,
	slow: 100 * time.Millisecond, putLimit: 750 * time.Millisecond, getPeriod: 3 * time.Millisecond,
}

func (p plan) largest() int { return p.sizes[len(p.sizes)-1] }

// Run is the subcommand.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	output := fullPlan.output()
	if err := command.Parse(output.Flags("flood"), args, stderr); err != nil {
		return err
	}
	return output.Run(stdout, stderr, func() (result.Set, error) { return measure(ctx, fullPlan, output.Scratch, stderr) })
}

func (p plan) output() command.Output {
	return command.Output{
		Summary: func(all result.Set) string {
			parts, err := results{p, all}.markdown()
			if err != nil {
				return err.Error() + "\n"
			}
			return fmt.Sprintf("%s\n%s\n\n%s\n", parts["summary"], parts["universal"], parts["method"])
		},
		Publish: func(all result.Set, docs string) error {
			r := results{p, all}
			parts, err := r.markdown()
			if err != nil {
				return err
			}
			return errors.Join(r.drawFigure(filepath.Join(docs, "img")), docpage.Rewrite(filepath.Join(docs, "hashing.md"), parts))
		},
	}
}
