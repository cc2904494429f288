package report

import (
	"github.com/scatterkv/scatter/bench/internal/order"
	"github.com/scatterkv/scatter/bench/internal/result"
)

// orderTable has the rows that were measured. One without a unit is a rate.
func orderTable(r *result.Result) string {
	if r == nil {
		return notMeasured
	}
	table := header("", contenders(r))
	for _, row := range order.Rows {
		if len(r.Samples[row.Measure]) == 0 {
			continue
		}
		if row.Unit != order.Rate {
			row.Title += ", " + row.Unit
		}
		table.Add(measureRow(row.Title, r, row.Measure, contenders(r))...)
	}
	return table.Figures()
}
