package report

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

var sample = suite.Results{
	suite.Main: {Samples: map[trial.Measure]map[stores.Name][]float64{
		trial.Get:     {stores.Scatter: {900, 100, 300}, stores.Pogreb: {100}, stores.Bolt: {100, 200}, stores.LMDB: {400}},
		trial.GetMany: {stores.Scatter: {2000}},
		trial.Pause:   {stores.Scatter: {8}, stores.Pogreb: {4}},
	}},
	suite.Large: {Samples: map[trial.Measure]map[stores.Name][]float64{
		trial.Get: {stores.Scatter: {150}},
	}},
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		target   target
		outcome  outcome
		measured string
	}{
		{target{measure: trial.Get, factor: 3, rival: only(stores.Pogreb)}, met, "3× pogreb"},
		{target{measure: trial.Get, factor: 3, rival: bestGoPeer}, missed, "2× bbolt (not every peer ran)"},
		{target{measure: trial.Get, factor: 1, rival: only(stores.Bare)}, unmeasured, ""},
		{target{measure: trial.GetMany, factor: 4, rival: only(stores.LMDB), rivalMeasure: trial.Get}, met, "5× LMDB"},
		{target{measure: trial.Pause, factor: 1, rival: only(stores.Pogreb), ceiling: 10}, met, "8 ms"},
		{target{measure: trial.Pause, factor: 1, rival: only(stores.Pogreb), ceiling: 5}, missed, "8 ms, 0.50× pogreb"},
		{target{measure: trial.Pause, ceiling: 5}, missed, "8 ms"},
		{target{measure: trial.Disk, ceiling: 5}, unmeasured, ""},
	} {
		v := c.target.judge(sample, suite.Main)
		assert.Equal(t, c.outcome, v.outcome, c.target)
		assert.Equal(t, c.measured, v.measured, c.target)
	}
}

func TestLossesListWinnersAndMissedTargets(t *testing.T) {
	found := map[string]string{}
	for _, l := range losses(sample) {
		found[l.key] = l.what
	}
	assert.Len(t, found, 3)
	assert.Contains(t, found["main/get"], "LMDB 400")
	assert.Equal(t, "Scatter 8 ms; pogreb 4.", found["main/pause"])
	assert.Contains(t, found["large/get"], "measured 0.50× Scatter")
}

func TestCausesNameRealPlaces(t *testing.T) {
	var places []string
	for _, s := range suite.All {
		for _, m := range s.Measures {
			assert.NotEmpty(t, m.Definition().Title, m)
			places = append(places, string(s.Name)+"/"+string(m), "*/"+string(m), string(s.Name)+"/*")
		}
	}
	for key := range causes {
		assert.Contains(t, places, key)
	}
}
