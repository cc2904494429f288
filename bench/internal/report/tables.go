package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/order"
	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/service"
	"github.com/scatterkv/scatter/bench/internal/stats"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

const notMeasured = "Not measured.\n"

// number writes a figure to three significant digits.
func number(x float64) string {
	if x >= 1000 {
		step := math.Pow(10, math.Floor(math.Log10(x))-2)
		return docpage.Count(int(math.Round(x/step) * step))
	} else if x == math.Trunc(x) {
		return docpage.Count(int(x))
	}
	return docpage.Rounded(x, 3)
}

// cell is empty for a figure that was not taken.
func cell(r *result.Result, m result.Measure, store stores.Name) string {
	if median, ok := r.Median(m, store); ok {
		return number(median)
	}
	return ""
}

// contenders returns the stores that took part, in the catalog's order.
func contenders(r *result.Result) (names []stores.Name) {
	for _, kind := range stores.Catalog {
		if _, ok := r.Versions[kind.Name]; ok {
			names = append(names, kind.Name)
		}
	}
	return names
}

func header(first string, names []stores.Name) docpage.Table {
	row := []string{first}
	for _, name := range names {
		row = append(row, name.Title())
	}
	return docpage.Table{row}
}

// summary returns every figure, for a terminal.
func summary(results result.Set) (text string) {
	for _, name := range slices.Sorted(maps.Keys(results)) {
		text += fullTable(name, results[name])
	}
	return text
}

func fullTable(name result.Name, r *result.Result) string {
	switch name {
	case pairs.InResults:
		return pairTable(r)
	case order.InResults:
		return orderTable(r)
	}
	s, ok := suite.Lookup(name)
	if !ok {
		return serviceTable(result.Set{name: r}, append(slices.Clone(serviceColumns), serviceColumn{"Put, MB/s", service.Stored, ""}))
	}
	table := header(s.Title, contenders(r))
	for _, m := range s.Measures {
		if len(r.Samples[m]) > 0 {
			table.Add(measureRow(trial.Define(m).Title+", "+trial.Define(m).Unit, r, m, contenders(r))...)
		}
	}
	return table.Figures()
}

// Ratios sets two contenders side by side. A ratio is of the first's rate to the second's in one run.
func Ratios(r *result.Result, measures []result.Measure, unit string, first, second stores.Name) string {
	if r == nil {
		return notMeasured
	}
	table := docpage.Table{{"", fmt.Sprint(first, ", ", unit), fmt.Sprint(second, ", ", unit), "Median ratio", "Range"}}
	for _, m := range measures {
		var ratios []float64
		for run, rate := range r.Samples[m][first] {
			ratios = append(ratios, rate/r.Samples[m][second][run])
		}
		if ratios != nil {
			table.Add(string(m), cell(r, m, first), cell(r, m, second),
				fmt.Sprintf("%.3f", stats.Median(ratios)), fmt.Sprintf("%.3f–%.3f", slices.Min(ratios), slices.Max(ratios)))
		}
	}
	return table.Figures()
}

// shareOf names the measure that says how much of the load a rate was timed on.
var shareOf = map[result.Measure]result.Measure{trial.Put: trial.PutShare, trial.Batch: trial.BatchShare}

func measureRow(title string, r *result.Result, m result.Measure, names []stores.Name) []string {
	row := []string{title}
	for _, name := range names {
		text := cell(r, m, name)
		if share, ok := r.Median(shareOf[m], name); ok && share < 100 && text != "" {
			text += "†"
		}
		row = append(row, text)
	}
	return row
}

// rowPrefixes tell apart the suites that share a table.
var rowPrefixes = map[result.Name]string{
	suite.Words: "Words: ", suite.URLs: "URLs: ",
	suite.Value8: "8 bytes: ", suite.Value4K: "4 KiB: ", suite.Value1M: "1 MiB: ",
}

// suiteTable has the measures of suites with the same stores. A row without a unit is a rate.
func suiteTable(results result.Set, names ...result.Name) string {
	var table docpage.Table
	var columns []stores.Name
	for _, name := range names {
		r := results[name]
		if r == nil {
			continue
		}
		if table == nil {
			columns = slices.DeleteFunc(contenders(r), func(s stores.Name) bool { return s == stores.Bare || s == stores.Raw })
			table = header("", columns)
		}
		s, _ := suite.Lookup(name)
		for _, m := range s.Measures {
			d := trial.Define(m)
			if d.Context || len(r.Samples[m]) == 0 {
				continue
			}
			if d.Unit != trial.Rate {
				d.Title += ", " + d.Unit
			}
			table.Add(measureRow(rowPrefixes[name]+d.Title, r, m, columns)...)
		}
	}
	if table == nil {
		return notMeasured
	}
	return table.Figures()
}

type serviceColumn struct {
	title   string
	measure result.Measure
	unit    string
}

var serviceColumns = []serviceColumn{
	{"Operations/s", service.Rate, perSecond},
	{"Written", service.Written, "× payload"},
	{"Disk", service.Disk, "× payload"},
	{"Pause, ms", service.Pause, "ms"},
	{"Memory, MB", service.Memory, "MB"},
}

// serviceTable has in each cell the figures of the stores that ran, in the order of service.Stores.
func serviceTable(results result.Set, columns []serviceColumn) string {
	table := docpage.Table{{"Workload"}}
	for _, column := range columns {
		table[0] = append(table[0], column.title)
	}
	for _, w := range service.Workloads {
		r := results[w.Name.InResults()]
		if r == nil {
			continue
		}
		row := []string{"`" + string(w.Name) + "`"}
		for _, column := range columns {
			var figures []string
			for _, store := range service.Stores {
				figures = append(figures, cell(r, column.measure, store))
			}
			row = append(row, strings.TrimRight(strings.Join(figures, "/"), "/"))
		}
		table.Add(row...)
	}
	if len(table) == 1 {
		return notMeasured
	}
	return table.Figures()
}

func workloadList(results result.Set) string {
	var text strings.Builder
	for _, w := range service.Workloads {
		if r := results[w.Name.InResults()]; r != nil {
			fmt.Fprintf(&text, "- `%s`, %s keys: %s\n", w.Name, docpage.Count(r.Data.Keys), w.About)
		}
	}
	return text.String()
}

func pairTable(r *result.Result) string {
	if r == nil {
		return notMeasured
	}
	table := docpage.Table{{"", "A second", "Beside", "A second"}}
	for _, p := range pairs.All {
		if len(r.Samples[p.Name]) > 0 {
			table.Add(p.Sides[0].Title, cell(r, p.Name, pairs.First), p.Sides[1].Title, cell(r, p.Name, pairs.Second))
		}
	}
	return table.Figures()
}
