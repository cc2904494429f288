package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
)

// text is empty for a figure that was not measured.
func (c cell) text(of func(pair) float64) string {
	if v := c.median(of); v > 0 {
		return docpage.Rounded(v, 2)
	}
	return ""
}

func (c cell) writtenText() string {
	return fmt.Sprintf("%s (%s)", docpage.Rounded(c.median(pair.written), 2), docpage.Rounded(c.median(pair.controlWritten), 2))
}

// table has every cell, for the terminal.
func (r results) table() docpage.Table {
	t := docpage.Table{{"Attack", "Store", "Throughput", "p99.9", "Written (control)", "Pause, ms", "Lookup at first", "Lasting", "Alarms", "Reseeds", "Rehashes"}}
	for _, a := range attacks {
		for _, store := range a.stores {
			if c := r.cell(a, store); c != nil {
				count := func(of func(figures) int64) string {
					return fmt.Sprint(c.median(func(p pair) float64 { return float64(of(p.Hostile)) }))
				}
				t.Add(a.name, string(store), c.text(pair.throughput), c.text(pair.tail), c.writtenText(),
					c.text(func(p pair) float64 { return float64(p.Hostile.Pause) / float64(time.Millisecond) }),
					c.text(pair.firstCost), c.text(pair.lastCost),
					count(func(f figures) int64 { return f.Alarms }),
					count(func(f figures) int64 { return f.Reseeds }),
					count(func(f figures) int64 { return f.Rehashes }))
			}
		}
	}
	return t
}

// section is the generated part of hashing.md: what the chart does not show.
func (r results) section() string {
	floods := docpage.Table{{"Attack", "At first", "Lasting"}}
	var others []string
	for _, a := range attacks {
		var costs []string
		for _, store := range a.stores {
			switch c := r.cell(a, store); {
			case c == nil || c.text(pair.firstCost) == "":
			case c.text(pair.lastCost) != "":
				floods.Add(a.title, c.text(pair.firstCost), c.text(pair.lastCost))
			default:
				costs = append(costs, store.Title()+" "+c.text(pair.firstCost))
			}
		}
		if costs != nil {
			others = append(others, fmt.Sprintf("%s: %s.", a.title, strings.Join(costs, ", ")))
		}
	}
	return fmt.Sprintf("%s\n%s\n\nFigures are medians over rounds (%d), with %s keys, on %s.",
		floods, strings.Join(others, "\n"), r.Rounds, docpage.Count(r.Keys), r.Machine)
}

func (r results) publish(docs string) error {
	if err := docpage.Rewrite(filepath.Join(docs, "hashing.md"), map[string]string{"attacks": r.section()}); err != nil {
		return err
	}
	return r.drawChart(filepath.Join(docs, "img", "attacks.png"))
}
