package report

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/scatterkv/scatter/bench/internal/order"
	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/service"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

type samples = map[result.Measure]map[stores.Name][]float64

func TestScatterMeetsTheBestPeerWhoeverWins(t *testing.T) {
	rows := comparisons(result.Set{
		suite.Main: {Samples: samples{
			trial.Get:    {stores.Scatter: {900, 100, 300}, stores.Pogreb: {100}, stores.Bolt: {100, 300}, stores.Bare: {999}},
			trial.Put:    {stores.Scatter: {5}},
			trial.Reopen: {stores.Scatter: {8}, stores.Pogreb: {16}, stores.LMDB: {2}},
		}},
		order.InResults: {Samples: samples{order.Seek100: {stores.Ordered: {10}, stores.Pebble: {20}}}},
	})
	assert.Equal(t, []comparison{
		{title: "A young store"},
		{"Get", trial.Rate, 300, 200, stores.Bolt, 1.5, 0.5, 4.5},
		{"Ordered range of 100", trial.Rate, 10, 20, stores.Pebble, 0.5, 0.5, 0.5},
		{"Reopen after a kill", "ms", 8, 2, stores.LMDB, 0.25, 0.25, 0.25},
	}, rows)
	assert.Regexp(t, `Get +\| +300,000/s \| +bbolt 200,000/s \| +1.5× `, overviewTable(rows))
}

func TestEveryCaseIsSomethingThatIsMeasured(t *testing.T) {
	measured := map[result.Name][]result.Measure{pairs.InResults: {pairs.Scan}, order.InResults: order.Measures(order.Groups...)}
	for _, s := range suite.All {
		measured[s.Name] = s.Measures
	}
	for _, w := range service.Workloads {
		measured[w.Name.InResults()] = []result.Measure{service.Rate, service.Memory}
	}
	for _, group := range overview {
		for _, u := range group.cases {
			assert.Contains(t, measured[u.result], u.measure, u.title)
		}
	}
}

func TestARateOfPartOfTheLoadIsMarked(t *testing.T) {
	r := &result.Result{Samples: samples{
		trial.Put:      {stores.Scatter: {1559}, stores.Bolt: {33.72}},
		trial.PutShare: {stores.Scatter: {100}, stores.Bolt: {2}},
	}}
	assert.Equal(t, []string{"Put", "1,560", "33.7†", ""}, measureRow("Put", r, trial.Put, []stores.Name{stores.Scatter, stores.Bolt, stores.LMDB}))
}

func TestARatioIsTakenWithinEachRun(t *testing.T) {
	r := &result.Result{Samples: samples{trial.Get: {"a": {10, 40, 90}, "b": {20, 10, 30}}}}
	assert.Regexp(t, `get +\| +40 \| +20 \| +3.000 \| 0.500–4.000`, Ratios(r, []result.Measure{trial.Get, trial.Put}, "/s", "a", "b"))
}
