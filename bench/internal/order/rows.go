// Package order measures a store with Options.Ordered beside Pebble and bbolt, and checks
// every entry that it reads.
//
// Rows that need the same data form a group, which loads each store once. The stores then take
// turns at each row, in one process, and a turn begins when that process is idle.
package order

import (
	"slices"

	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// InResults is the name of the result.
const InResults result.Name = "order"

// The measures. Where the name does not say otherwise, keys are random and reads follow a Compact.
const (
	Put         result.Measure = "put"
	Overwrite   result.Measure = "overwrite"
	CompactTime result.Measure = "compact"
	Disk        result.Measure = "disk"
	OrderSize   result.Measure = "order-size"
	Get         result.Measure = "get"
	Seek10      result.Measure = "seek10"
	Seek100     result.Measure = "seek100"
	InOrder     result.Measure = "in-order"
	Cursor100   result.Measure = "cursor100"
	CursorAll   result.Measure = "cursor-all"
	Cold        result.Measure = "cold"
	ColdBytes   result.Measure = "cold-bytes"
	YCSBE       result.Measure = "ycsb-e"

	AgedSeek10    result.Measure = "aged-seek10"
	AgedSeek100   result.Measure = "aged-seek100"
	AgedInOrder   result.Measure = "aged-in-order"
	AgedCold      result.Measure = "aged-cold"
	AgedColdBytes result.Measure = "aged-cold-bytes"

	SeriesPut       result.Measure = "series-put"
	SeriesSeek100   result.Measure = "series-seek100"
	SeriesCompacted result.Measure = "series-compacted"

	BesideLong         result.Measure = "beside-long"
	BesideLongAlone    result.Measure = "beside-long-alone"
	BesideLongest      result.Measure = "beside-longest"
	BesideLongestAlone result.Measure = "beside-longest-alone"

	GetLarge result.Measure = "get-1m"
)

// A Group names rows that share their preparation.
type Group string

const (
	writes    Group = "writes"
	compacted Group = "compacted"
	aged      Group = "aged"
	series    Group = "series"
	beside    Group = "beside"
	large     Group = "large"
)

// Groups lists them all.
var Groups = []Group{writes, compacted, aged, series, beside, large}

// Rate is the unit of most rows.
const Rate = "thousands/s"

// A Row is a measure, and the stores that it is taken of.
type Row struct {
	Measure     result.Measure
	Title, Unit string
	group       Group
	stores      []stores.Name
}

// Stores lists the contenders.
var Stores = []stores.Name{stores.Scatter, stores.Ordered, stores.Bolt, stores.Pebble}

var (
	withOrder   = []stores.Name{stores.Ordered, stores.Bolt, stores.Pebble}
	onlyOrdered = []stores.Name{stores.Ordered}
	anyKeySize  = []stores.Name{stores.Ordered, stores.Pebble} // bbolt's keys end at 32,768 bytes
)

// Rows is the table.
var Rows = []Row{
	{Get, "Get", Rate, compacted, Stores},
	{Put, "Put", Rate, writes, Stores},
	{Overwrite, "Overwrite", Rate, writes, Stores},
	{CompactTime, "Compact", "s", compacted, Stores},
	{Disk, "Disk after Compact", "× payload", compacted, Stores},
	{OrderSize, "Size of the order", "× keys", compacted, onlyOrdered},
	{Seek10, "Range of 10", Rate, compacted, withOrder},
	{Seek100, "Range of 100", Rate, compacted, withOrder},
	{Cursor100, "The same with a cursor", Rate, compacted, onlyOrdered},
	{InOrder, "All entries in order", Rate, compacted, withOrder},
	{CursorAll, "The same with a cursor", Rate, compacted, onlyOrdered},
	{Cold, "Cold range of 100", "µs", compacted, withOrder},
	{ColdBytes, "Read by it", "KiB", compacted, withOrder},
	{YCSBE, "YCSB E: 95% ranges", Rate, compacted, withOrder},
	{AgedSeek10, "Aged: range of 10", Rate, aged, withOrder},
	{AgedSeek100, "Aged: range of 100", Rate, aged, withOrder},
	{AgedInOrder, "Aged: all entries in order", Rate, aged, withOrder},
	{AgedCold, "Aged: cold range of 100", "µs", aged, withOrder},
	{AgedColdBytes, "Read by it", "KiB", aged, withOrder},
	{SeriesPut, "Series: Put", Rate, series, Stores},
	{SeriesSeek100, "Series: range of 100", Rate, series, withOrder},
	{SeriesCompacted, "The same after Compact", Rate, series, withOrder},
	{BesideLong, "Beside keys of 1,024 bytes", "× control", beside, withOrder},
	{BesideLongAlone, "The same", "× alone", beside, withOrder},
	{BesideLongest, "Beside keys of 65,535 bytes", "× control", beside, anyKeySize},
	{BesideLongestAlone, "The same", "× alone", beside, anyKeySize},
	{GetLarge, "Get of 1 MiB", Rate, large, Stores},
}

// Measures returns those of the groups, in the table's order.
func Measures(groups ...Group) (measures []result.Measure) {
	for _, row := range Rows {
		if slices.Contains(groups, row.group) {
			measures = append(measures, row.Measure)
		}
	}
	return measures
}
