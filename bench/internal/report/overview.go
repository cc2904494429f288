package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/order"
	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/service"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

// A useCase is a row of the overview.
type useCase struct {
	title   string // {keys} stands for their number
	result  result.Name
	measure result.Measure
	unit    string
}

// perSecond is the unit of the rates in service and of the pairs.
const perSecond = "/s"

func young(title string, s result.Name, m result.Measure) useCase {
	return useCase{title, s, m, trial.Define(m).Unit}
}

func inService(title string, w service.Name, m result.Measure) useCase {
	i := slices.IndexFunc(serviceColumns, func(c serviceColumn) bool { return c.measure == m })
	return useCase{title, w.InResults(), m, serviceColumns[i].unit}
}

// overview lists the cases by group. They are fixed, whoever wins them.
var overview = []struct {
	title string
	cases []useCase
}{
	{"A young store", []useCase{
		young("Get", suite.Main, trial.Get),
		young("Get, cold disk", suite.Main, trial.ColdTime),
		young("Get, 1 MiB values", suite.Value1M, trial.Get),
		young("Put", suite.Main, trial.Put),
		young("Synced Put", suite.Main, trial.Synced),
		young("Synced Put, 32 writers", suite.Main, trial.SyncedMany),
		{"Ordered range of 100", order.InResults, order.Seek100, trial.Rate},
		{"Full scan", pairs.InResults, pairs.Scan, perSecond},
		young("Reopen after a kill", suite.Main, trial.Reopen),
		young("Disk after Compact", suite.Main, trial.Disk),
	}},
	{"In service", []useCase{
		inService("Uniform overwrites", "uniform", service.Rate),
		inService("Hot overwrites", "hot", service.Rate),
		inService("Uniform, {keys} keys", "uniform-large", service.Rate),
		inService("Hot, {keys} keys", "hot-large", service.Rate),
		inService("Memory, {keys} keys", "uniform-large", service.Memory),
	}},
	{"Production caches", []useCase{
		inService("52: mostly reads", "cache52", service.Rate),
		inService("14: reads, deletes", "cache14", service.Rate),
		inService("12: 1 KB writes", "cache12", service.Rate),
		inService("23: counters", "cache23", service.Rate),
		inService("15: only writes", "cache15", service.Rate),
	}},
}

// A comparison is Scatter and the best peer in one case. One with a title alone heads a group.
type comparison struct {
	title, unit string
	own, best   float64 // medians
	peer        stores.Name
	// How many times better than that peer Scatter's median is, and its worst and best runs.
	ratio, low, high float64
}

func (c comparison) heading() bool { return c.peer == "" }

func (u useCase) advantage(own, other float64) float64 {
	if u.unit == trial.Rate || u.unit == perSecond {
		return own / other
	}
	return other / own
}

// compare reports false unless Scatter and a peer were measured.
func (u useCase) compare(results result.Set) (c comparison, ok bool) {
	r, subject, rivals := results[u.result], stores.Scatter, stores.Peers
	switch u.result {
	case order.InResults:
		subject = stores.Ordered
	case pairs.InResults:
		rivals = []stores.Name{pairs.Second}
	}
	c.own, _ = r.Median(u.measure, subject)
	for _, peer := range rivals {
		if figure, _ := r.Median(u.measure, peer); figure > 0 && (c.peer == "" || u.advantage(figure, c.best) > 1) {
			c.peer, c.best = peer, figure
		}
	}
	if c.own <= 0 || c.peer == "" {
		return c, false
	}
	if c.peer == pairs.Second {
		c.peer = stores.Pebble
	}
	c.title, c.unit = strings.ReplaceAll(u.title, "{keys}", docpage.Count(r.Data.Keys)), u.unit
	c.ratio = u.advantage(c.own, c.best)
	c.low, c.high = c.ratio, c.ratio
	for _, sample := range r.Samples[u.measure][subject] {
		c.low, c.high = min(c.low, u.advantage(sample, c.best)), max(c.high, u.advantage(sample, c.best))
	}
	return c, true
}

func comparisons(results result.Set) (all []comparison) {
	for _, group := range overview {
		rows := []comparison{{title: group.title}}
		for _, u := range group.cases {
			if c, ok := u.compare(results); ok {
				rows = append(rows, c)
			}
		}
		if len(rows) > 1 {
			all = append(all, rows...)
		}
	}
	return all
}

func overviewTable(rows []comparison) string {
	table := docpage.Table{{"Case", "Scatter", "Best peer", "Ratio"}}
	for _, c := range rows {
		if c.heading() {
			table.Add("**"+c.title+"**", "", "", "")
		} else {
			table.Add(c.title, withUnit(c.own, c.unit), c.peer.Title()+" "+withUnit(c.best, c.unit), times(c.ratio))
		}
	}
	return table.Figures()
}

func withUnit(figure float64, unit string) string {
	switch unit {
	case trial.Rate:
		return number(figure*1000) + perSecond
	case perSecond:
		return number(figure) + perSecond
	}
	return fmt.Sprint(number(figure), " ", unit)
}

func times(ratio float64) string { return docpage.Rounded(ratio, 2) + "×" }
