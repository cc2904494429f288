// Command large takes one store through its life within a memory limit: load, overwrite,
// kill, reopen, verify. Each stage is a process of its own. It needs Linux. In bench/:
//
//	CGO_ENABLED=0 go build -o /tmp/large ./large && (ulimit -d 400000; /tmp/large)
//	go run ./large -keys 30000000 -limit 64 -also reader,rehash,rebuild,check
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"time"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/choice"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/machine"
)

func main() {
	child.Serve(serve)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "large:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (err error) {
	var optional, chosen []stageName
	for _, s := range stages {
		if s.optional {
			optional = append(optional, s.name)
		}
	}
	flags := flag.NewFlagSet("large", flag.ContinueOnError)
	flags.SetOutput(stderr)
	keys := flags.Int("keys", 100_000_000, "keys of 16 bytes, with values of 8")
	limit := flags.Int("limit", 256, "the memory limit, in `MiB`")
	scratch := flags.String("dir", os.TempDir(), "`folder`, on the disk to be measured, in which the store is made and removed")
	choice.Flag(flags, &chosen, "also", "none", optional)
	if err := flags.Parse(args); err != nil {
		return err
	} else if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	o := order{Keys: *keys, MemoryLimit: int64(*limit) << 20}
	if o.Dir, err = os.MkdirTemp(*scratch, "scatter-large-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(o.Dir)) }()

	table := docpage.Table{{"Stage", "Processor, s", "Memory, MB", "Spilled, MB", "Written, MB", "Folder, MB"}}
	defer func() { fmt.Fprint(stdout, table) }() // after an error, what was measured
	for i, s := range stages {
		if s.optional && !slices.Contains(chosen, s.name) {
			continue
		}
		o.Stage = i
		began := time.Now()
		row, err := o.measure(ctx)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		table.Add(row...)
		fmt.Fprintf(stderr, "%s took %.0f s: %v\n", s.name, time.Since(began).Seconds(), row[1:])
	}
	return nil
}

func (o order) measure(ctx context.Context) (row []string, err error) {
	var f figures
	s := stages[o.Stage]
	if answered, err := child.Run(ctx, o, &f); err != nil && !(answered && s.killed) {
		return nil, err
	}
	folder, err := machine.DiskUsage(o.Dir)
	row = []string{s.title, docpage.Rounded(f.Processor.Seconds(), 2)}
	for _, bytes := range []int64{f.Memory, f.Spilled, f.Written, folder} {
		if bytes == unknown {
			row = append(row, "")
		} else {
			row = append(row, docpage.Count(int((bytes+5e5)/1e6)))
		}
	}
	return row, err
}
