package attack

import (
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// The measures of one run.
const (
	// The innocent client's calls, and the time for all, the 99.9th percentile and the longest.
	callsMade, tookNs, tailNs, pauseNs result.Measure = "calls", "took-ns", "tail-ns", "pause-ns"

	stepsMade result.Measure = "steps" // of the second client
	// Bytes: sent by that client, and written to the disk for both.
	bytesSent, bytesWritten result.Measure = "sent", "written"

	// An aimed lookup over a usual one: once the attack is in place, and for good.
	firstCost, lastCost       result.Measure = "first-cost", "last-cost"
	alarms, reseeds, rehashes result.Measure = "alarms", "reseeds", "rehashes"

	// control begins the names of the control's measures.
	control result.Measure = "control-"
)

// A pair is a run of an attack and one of its control.
type pair result.Figures

func (p pair) overControl(m result.Measure) float64 { return p[m] / p[control+m] }

func (p pair) throughput() float64     { return p.overControl(callsMade) / p.overControl(tookNs) }
func (p pair) tail() float64           { return p.overControl(tailNs) }
func (p pair) written() float64        { return p[bytesWritten] / p[bytesSent] }
func (p pair) controlWritten() float64 { return p[control+bytesWritten] / p[control+bytesSent] }
func (p pair) firstCost() float64      { return p[firstCost] }
func (p pair) lastCost() float64       { return p[lastCost] }

// A cell is the rounds of one attack on one store.
type cell []result.Figures

func cellOf(results result.Set, a attack, store stores.Name) cell { return results[a.name].Runs(store) }

func (c cell) median(of func(pair) float64) float64 {
	var values []float64
	for _, f := range c {
		values = append(values, of(pair(f)))
	}
	return stats.Median(values)
}
