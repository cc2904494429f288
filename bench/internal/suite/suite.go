// Package suite says which measures are taken of which stores on which data,
// and runs them interleaved.
package suite

import (
	"slices"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/trial"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const (
	Main     result.Name = "main"
	Large    result.Name = "large"
	YCSB     result.Name = "ycsb"
	Words    result.Name = "words"
	URLs     result.Name = "urls"
	Value8   result.Name = "value8"
	Value4K  result.Name = "value4k"
	Value1M  result.Name = "value1m"
	HashOnly result.Name = "hash"
)

// DefaultKeys is the size of the main suite. The others scale with it.
const DefaultKeys = 2_000_000

// A Suite is one table of results.
type Suite struct {
	Name     result.Name
	Title    string
	Stores   []stores.Name // in running order
	Measures []result.Measure
	data     workload.Spec // when the main suite has DefaultKeys
	Once     stores.Name   // a store too slow to repeat
}

var (
	goStores      = append([]stores.Name{stores.Scatter}, stores.GoPeers...)
	keyMeasures   = []result.Measure{trial.Get, trial.Miss, trial.Put, trial.PutShare}
	valueMeasures = []result.Measure{trial.Get, trial.Put, trial.PutShare}
	bareMeasures  = []result.Measure{trial.Get, trial.GetTwo, trial.Miss, trial.Put, trial.Batch}
)

// All lists the suites.
var All = []Suite{
	{
		Name: Main, Title: "Main table", data: randomKeys(DefaultKeys, 100),
		// Each limit runs next to Scatter, to meet the machine in the same mood.
		Stores: append([]stores.Name{stores.Bare, stores.Scatter, stores.Raw}, stores.Peers...),
		Measures: []result.Measure{
			trial.Get, trial.GetTwo, trial.Miss, trial.GetMany, trial.GetAllocs,
			trial.Put, trial.PutShare, trial.Batch, trial.BatchShare, trial.Synced, trial.SyncedMany,
			trial.Pause, trial.BusyGet, trial.BusyWrites, trial.Reopen, trial.Disk, trial.Memory, trial.LoadMemory,
			trial.ColdReads, trial.ColdBytes, trial.ColdTime, trial.ColdOpenRead,
		},
	},
	{
		Name: Large, Title: "Ten times the keys", data: randomKeys(10*DefaultKeys, 100),
		Stores: []stores.Name{stores.Bare, stores.Scatter, stores.Pogreb}, Once: stores.Pogreb,
		Measures: []result.Measure{
			trial.Get, trial.GetTwo, trial.Miss, trial.GetMany, trial.Put, trial.Batch, trial.BatchShare,
			trial.Pause, trial.Reopen, trial.Disk, trial.Written, trial.Memory, trial.LoadMemory,
		},
	},
	{Name: YCSB, Title: "YCSB mixes", data: randomKeys(500_000, 100), Stores: goStores,
		Measures: []result.Measure{trial.YCSBA, trial.YCSBB, trial.YCSBC, trial.YCSBD, trial.YCSBF}},
	{Name: Words, Title: "Real words", Stores: goStores, Measures: keyMeasures,
		data: workload.Spec{Shape: workload.Words, Keys: 700_000, ValueSize: 100}},
	{Name: URLs, Title: "URL-like keys", Stores: goStores, Measures: keyMeasures,
		data: workload.Spec{Shape: workload.URLs, Keys: 300_000, ValueSize: 100}},
	{Name: Value8, Title: "Values of 8 bytes", data: randomKeys(300_000, 8), Stores: goStores, Measures: valueMeasures},
	{Name: Value4K, Title: "Values of 4 KiB", data: randomKeys(40_000, 4<<10), Stores: goStores, Measures: valueMeasures},
	{Name: Value1M, Title: "Values of 1 MiB", data: randomKeys(200, 1<<20), Stores: goStores, Measures: valueMeasures},
	{Name: HashOnly, Title: "The hash function", data: randomKeys(1, 8),
		Stores: []stores.Name{stores.Scatter, stores.XXHash}, Measures: hashMeasures()},
}

func randomKeys(keys, valueSize int) workload.Spec {
	return workload.Spec{Shape: workload.Random, Keys: keys, ValueSize: valueSize}
}

func hashMeasures() (measures []result.Measure) {
	for _, size := range trial.HashSizes {
		measures = append(measures, trial.Hash(size))
	}
	return measures
}

// Lookup returns the suite of that name.
func Lookup(name result.Name) (Suite, bool) {
	i := slices.IndexFunc(All, func(s Suite) bool { return s.Name == name })
	if i < 0 {
		return Suite{}, false
	}
	return All[i], true
}

// applies reports whether a measure means anything for a store.
func applies(m result.Measure, store stores.Name) bool {
	switch {
	case store == stores.Raw:
		return m == trial.Synced
	case store == stores.Bare:
		return slices.Contains(bareMeasures, m)
	case m == trial.GetMany:
		return store == stores.Scatter
	case m == trial.GetAllocs:
		return slices.Contains(goStores, store)
	}
	return true
}
