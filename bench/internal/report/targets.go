package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

// A rival is the best of some stores.
type rival struct {
	title  string
	stores []stores.Name
}

var (
	bestPeer   = rival{"the best peer", stores.Peers}
	bestGoPeer = rival{"the best Go peer", stores.GoPeers}
)

func only(store stores.Name) rival { return rival{store.Title(), []stores.Name{store}} }

// A target is met when Scatter is at least factor times as good as the rival,
// or when its figure is at most the ceiling. Without a rival only the ceiling counts.
type target struct {
	measure trial.Measure
	factor  float64
	rival   rival
	ceiling float64

	rivalMeasure trial.Measure // if not the same measure
	rivalSuite   suite.Name    // if not the same suite
}

var mainTargets = []target{
	{measure: trial.Get, factor: 1, rival: bestPeer},
	{measure: trial.Get, factor: 0.85, rival: only(stores.Bare)},
	{measure: trial.Get, factor: 0.9, rival: only(stores.Pogreb)},
	{measure: trial.GetAllocs, ceiling: 0},
	{measure: trial.GetTwo, factor: 1.6, rival: bestPeer},
	{measure: trial.Miss, factor: 1.4, rival: bestPeer},
	{measure: trial.GetMany, factor: 4, rival: rival{"the best peer's Get", stores.Peers}, rivalMeasure: trial.Get},
	{measure: trial.Put, factor: 3, rival: bestGoPeer},
	{measure: trial.Put, factor: 1, rival: only(stores.Tkrzw)},
	{measure: trial.Put, factor: 4, rival: only(stores.Pogreb)},
	{measure: trial.Batch, factor: 5, rival: bestGoPeer},
	{measure: trial.Batch, factor: 10, rival: only(stores.Pogreb)},
	{measure: trial.Synced, factor: 0.9, rival: only(stores.Raw)},
	{measure: trial.SyncedMany, factor: 1.3, rival: only(stores.Pebble)},
	{measure: trial.Pause, factor: 1, rival: only(stores.Pogreb), ceiling: 10},
	{measure: trial.BusyGet, factor: 1, rival: bestGoPeer},
	{measure: trial.Reopen, factor: 10, rival: only(stores.Pogreb)},
	{measure: trial.Reopen, factor: 25, rival: only(stores.Pogreb)},
	{measure: trial.Disk, ceiling: 1.4},
	{measure: trial.ColdReads, ceiling: 2},
	// No read-ahead waste: an index page, and a record that may lie across two.
	{measure: trial.ColdBytes, ceiling: 12},
}

var unordered = rival{"Scatter without order", []stores.Name{stores.Scatter}}

var orderTargets = []target{
	{measure: trial.Get, factor: 0.97, rival: unordered},
	{measure: trial.Put, factor: 1.5, rival: only(stores.Pebble)},
	{measure: trial.Overwrite, factor: 0.95, rival: unordered},
	{measure: trial.Seek10, factor: 1.5, rival: only(stores.Pebble)},
	{measure: trial.Seek100, factor: 1.2, rival: only(stores.Pebble)},
	{measure: trial.InOrder, factor: 1, rival: only(stores.Pebble)},
	{measure: trial.OrderSize, ceiling: 2},
}

func targetsOf(s suite.Suite) []target {
	var targets []target
	switch s.Name {
	case suite.Main:
		return mainTargets
	case suite.Order:
		return orderTargets
	case suite.Large:
		itself := rival{"Scatter in the main table", []stores.Name{stores.Scatter}}
		for _, m := range s.Measures {
			if m.Definition().Unit == trial.Rate {
				targets = append(targets, target{measure: m, factor: 1 / 1.5, rival: itself, rivalSuite: suite.Main})
			}
		}
		return append(targets, target{measure: trial.Reopen, factor: 25, rival: only(stores.Pogreb)})
	case suite.HashOnly:
		for _, size := range trial.HashSizes {
			if size <= 64 {
				targets = append(targets, target{measure: trial.Hash(size), factor: 0.5, rival: only(stores.XXHash)})
			}
		}
		return targets
	}
	for _, m := range s.Measures {
		if !m.Definition().Context {
			targets = append(targets, target{measure: m, factor: 1, rival: bestGoPeer})
		}
	}
	return targets
}

type outcome string

const (
	met        outcome = "met"
	missed     outcome = "**missed**"
	unmeasured outcome = "not measured"
)

// A verdict is a target held against results.
type verdict struct {
	target
	measured string
	outcome  outcome
}

func (t target) String() string {
	ceiling := fmt.Sprintf("at most %g %s", t.ceiling, t.measure.Definition().Unit)
	if t.factor == 0 {
		return ceiling
	}
	text := fmt.Sprintf("%.2g× %s", t.factor, t.rival.title)
	if t.ceiling > 0 {
		text += ", or " + ceiling
	}
	return text
}

func (t target) judge(results suite.Results, name suite.Name) verdict {
	v := verdict{target: t, outcome: unmeasured}
	own, ok := results[name].Median(t.measure, name.Subject())
	if !ok {
		return v
	}
	if t.factor == 0 || t.ceiling > 0 {
		v.measured = number(own) + " " + t.measure.Definition().Unit
		if own <= t.ceiling {
			v.outcome = met
		} else if t.factor == 0 {
			v.outcome = missed
		}
		if t.factor == 0 || v.outcome == met {
			return v
		}
		v.measured += ", "
	}
	result, measure := results[cmp.Or(t.rivalSuite, name)], cmp.Or(t.rivalMeasure, t.measure)
	winner, figure, ok := best(result, measure, t.rival.stores)
	if !ok {
		return v
	}
	ratio := advantage(t.measure, own, figure)
	v.measured += fmt.Sprintf("%s× %s", number(ratio), winner.Title())
	v.outcome = met
	if ratio < t.factor {
		v.outcome = missed
	}
	if slices.ContainsFunc(t.rival.stores, func(s stores.Name) bool { return len(result.Samples[measure][s]) == 0 }) {
		v.measured += " (not every peer ran)"
	}
	return v
}

// advantage returns how many times better the figure own is than other.
func advantage(m trial.Measure, own, other float64) float64 {
	switch {
	case own == other:
		return 1
	case m.Definition().Unit == trial.Rate:
		return own / other
	}
	return other / own
}

// best returns the candidate with the best median, if any was measured.
func best(r *suite.Result, m trial.Measure, candidates []stores.Name) (winner stores.Name, figure float64, found bool) {
	for _, store := range candidates {
		if median, ok := r.Median(m, store); ok && (!found || advantage(m, median, figure) > 1) {
			winner, figure, found = store, median, true
		}
	}
	return winner, figure, found
}
