// Bench measures Scatter, and writes the figures of the manual. README.md says how to run it.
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

	"github.com/scatterkv/scatter/bench/internal/subcommand/attack"
	"github.com/scatterkv/scatter/bench/internal/subcommand/boltapi"
	"github.com/scatterkv/scatter/bench/internal/subcommand/compression"
	"github.com/scatterkv/scatter/bench/internal/subcommand/feed"
	"github.com/scatterkv/scatter/bench/internal/subcommand/flood"
	"github.com/scatterkv/scatter/bench/internal/subcommand/large"
	"github.com/scatterkv/scatter/bench/internal/subcommand/order"
	"github.com/scatterkv/scatter/bench/internal/subcommand/pairs"
	"github.com/scatterkv/scatter/bench/internal/subcommand/peers"
	"github.com/scatterkv/scatter/bench/internal/subcommand/raftlog"
	"github.com/scatterkv/scatter/bench/internal/subcommand/replication"
	"github.com/scatterkv/scatter/bench/internal/subcommand/restart"
	"github.com/scatterkv/scatter/bench/internal/subcommand/service"
	"github.com/scatterkv/scatter/bench/internal/subcommand/textbook"
	"github.com/scatterkv/scatter/bench/internal/subcommand/transactions"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

var subcommands = []struct {
	name, about  string
	run          func(ctx context.Context, args []string, stdout, stderr io.Writer) error
	serveIfChild func() // nil if it starts no copy of this program
}{
	{"peers", "young stores, beside other embedded ones", peers.Run, trial.ServeIfChild},
	{"service", "stores that must compact as fast as they are written", service.Run, service.ServeIfChild},
	{"order", "ranges, and what keeping keys in order costs", order.Run, nil},
	{"restart", "how soon a store answers after a kill", restart.Run, restart.ServeIfChild},
	{"pairs", "one rate beside another, or this tree beside an earlier commit", pairs.Run, nil},
	{"transactions", "transactions, cursors and queues", transactions.Run, transactions.ServeIfChild},
	{"attack", "what a hostile client costs an innocent one", attack.Run, nil},
	{"flood", "every hash function on ordinary and crafted keys", flood.Run, nil},
	{"textbook", "the classical experiments on hashing", textbook.Run, nil},
	{"compression", "Options.Compress on real records", compression.Run, compression.ServeIfChild},
	{"large", "one large store within a memory limit", large.Run, large.ServeIfChild},
	{"feed", "the change feed and incremental backups", feed.Run, feed.ServeIfChild},
	{"boltapi", "a program written for bbolt, on that and on contrib/bbolt", boltapi.Run, nil},
	{"raftlog", "the Raft log store beside raft-boltdb", raftlog.Run, nil},
	{"replication", "reads, writes and snapshots on three Raft nodes", replication.Run, nil},
}

func main() {
	for _, s := range subcommands {
		if s.serveIfChild != nil {
			s.serveIfChild()
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	for _, s := range subcommands {
		if len(args) > 0 && args[0] == s.name {
			return s.run(ctx, args[1:], stdout, stderr)
		}
	}
	fmt.Fprint(stderr, "Usage: go run . SUBCOMMAND [FLAGS]. Each subcommand takes -help.\n\n")
	for _, s := range subcommands {
		fmt.Fprintf(stderr, "  %-12s %s\n", s.name, s.about)
	}
	if len(args) == 0 || slices.Contains([]string{"help", "-h", "-help", "--help"}, args[0]) {
		return flag.ErrHelp
	}
	return fmt.Errorf("unknown subcommand %q", args[0])
}
