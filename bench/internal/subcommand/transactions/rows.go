package transactions

import (
	"context"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/earlier"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/subcommand/transactions/load"
	"github.com/scatterkv/scatter/bench/internal/subcommand/transactions/shared"
)

const shortQueue = 8000

var rows = append(loadRows, sharedRows...)

var loadRows = []row{
	{name: "short-queue", title: "Keys taken from a queue of 8,000", sides: [2]side{
		inChild("old snapshot", load.Order{Kind: load.Drain, Keys: shortQueue, OldSnapshot: true}),
		inChild("none", load.Order{Kind: load.Drain, Keys: shortQueue}),
	}},
	{name: "long-queue", title: "Keys taken from a queue of `-keys`", sides: [2]side{
		inChild("old snapshot", load.Order{Kind: load.Drain, OldSnapshot: true}),
		inChild("none", load.Order{Kind: load.Drain}),
	}},
	{name: "update", title: "Updates that read and write two keys", needsCommit: true, sides: [2]side{
		inChild(earlier.Now, load.Order{Kind: load.Update, Goroutines: 1}),
		inChild(earlier.Then, load.Order{Kind: load.Update, Goroutines: 1}),
	}},
	{name: "unrelated", title: "The same, on unrelated keys", sides: [2]side{
		inChild("16 goroutines", load.Order{Kind: load.Update, Goroutines: 16}),
		inChild("one", load.Order{Kind: load.Update, Goroutines: 1}),
	}},
}

// inChild runs a load in a new process: of the side's own program, if it has one.
func inChild(name stores.Name, order load.Order) side {
	return side{name, func(ctx context.Context, s *setup, dir string) (answer shared.Answer, err error) {
		order := order
		order.Dir, order.Phase = dir, s.phase
		if order.Keys == 0 {
			order.Keys = s.keys
		}
		program, own := s.programs[name]
		if !own {
			program = child.Self
		}
		_, err = child.Run(ctx, program, order, &answer.Rate)
		return answer, err
	}}
}
