package transactions

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scatterkv/scatter/bench/internal/child"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/subcommand/transactions/shared"
	"github.com/scatterkv/scatter/kv"
)

// In the shorter run each of 2,000 goroutines commits 8 times, so the growing of their stacks counts.
const shortRun, longRun = 16_000, 200_000

var sharedRows = []row{
	{name: "sequence", title: "Numbers from one sequence, 32 goroutines, synced", sides: besideBolt(shared.Sequence)},
	{name: "queue-head", title: "Keys from the head of one queue, likewise", sides: besideBolt(shared.Queue)},
	{name: "crowd-synced", title: "Numbers from one sequence, synced", sides: crowdBesideFew(kv.SyncAlways, shortRun)},
	{name: "crowd", title: "Numbers from one sequence, unsynced", sides: crowdBesideFew(kv.SyncNever, shortRun)},
	{name: "crowd-long", title: "The same, for 200,000 commits and not 16,000", sides: crowdBesideFew(kv.SyncNever, longRun)},
	{name: "delete-range", title: "Keys deleted in one commit of `-keys`, within 16 MiB", sides: [2]side{
		sharedSide("DeleteRange", shared.Order{Kind: shared.DeleteRange}),
		sharedSide("Batch", shared.Order{Kind: shared.DeleteBatch}),
	}},
}

func besideBolt(kind shared.Kind) [2]side {
	return [2]side{
		sharedSide("Update", shared.Order{Kind: kind, Goroutines: 32, Commits: shortRun}),
		sharedSide("bbolt's Batch", shared.Order{Kind: kind, Goroutines: 32, Commits: shortRun, Bolt: true}),
	}
}

func crowdBesideFew(mode kv.SyncMode, commits int) [2]side {
	return [2]side{
		sharedSide("2,000 goroutines", shared.Order{Kind: shared.Sequence, Goroutines: 2000, Sync: mode, Commits: commits}),
		sharedSide("20", shared.Order{Kind: shared.Sequence, Goroutines: 20, Sync: mode, Commits: commits}),
	}
}

func sharedSide(name stores.Name, order shared.Order) side {
	return side{name, func(ctx context.Context, s *setup, dir string) (answer shared.Answer, err error) {
		order := order
		order.Dir, order.Keys = dir, s.keys
		_, err = child.Run(ctx, child.Self, order, &answer)
		return answer, err
	}}
}

// detailSeparator stands between a row's name and the unit of one of its details.
const detailSeparator = ": "

// details returns a table of the medians of all that is not a rate, or nothing.
func details(r *result.Result) string {
	table := docpage.Table{{"Row", "Figure", "This", "Beside"}}
	for _, row := range rows {
		for _, measure := range slices.Sorted(maps.Keys(r.Samples)) {
			unit, found := strings.CutPrefix(string(measure), string(row.name)+detailSeparator)
			if !found {
				continue
			}
			var cells [2]string
			for i, side := range row.sides {
				if median, taken := r.Median(measure, side.name); taken {
					cells[i] = docpage.Rounded(median, 3)
				}
			}
			table.Add(string(row.name), unit, cells[0], cells[1])
		}
	}
	if len(table) == 1 {
		return ""
	}
	return fmt.Sprintln(table)
}
