// Flood puts ordinary and hostile keys into stores on disk, under every hash
// function and in pogreb. It rewrites the results in docs/hashing.md, their
// figure, and the file with every measurement.
//
// Run it in bench/:
//
//	go run ./flood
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
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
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

func main() {
	docs := flag.String("docs", "../docs", "the `folder` with hashing.md; empty to print only")
	csv := flag.String("csv", "flood/results.csv", "the `file` for every measurement; empty for none")
	scratch := flag.String("dir", os.TempDir(), "the `folder` in which to create the stores")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	r, err := measure(ctx, fullPlan, *scratch, os.Stderr)
	if err == nil {
		err = publish(r, os.Stdout, *docs, *csv)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "flood:", err)
		os.Exit(1)
	}
}

func publish(r *results, out io.Writer, docs, csv string) (err error) {
	parts := r.markdown()
	fmt.Fprintf(out, "%s\n%s\n\n%s\n", parts["summary"], parts["universal"], parts["method"])
	if csv != "" {
		err = r.writeCSV(csv)
	}
	if docs != "" {
		err = errors.Join(err, r.drawFigure(filepath.Join(docs, "img")), docpage.Rewrite(filepath.Join(docs, "hashing.md"), parts))
	}
	return err
}
