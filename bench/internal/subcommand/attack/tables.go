package attack

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/result"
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

// summary has every cell, for the terminal.
func summary(results result.Set) string {
	t := docpage.Table{{"Attack", "Store", "Throughput", "p99.9", "Written (control)", "Pause, ms", "Lookup at first", "Lasting", "Alarms", "Reseeds", "Rehashes"}}
	for _, a := range attacks {
		for _, store := range a.stores {
			if c := cellOf(results, a, store); c != nil {
				count := func(m result.Measure) string {
					return fmt.Sprint(c.median(func(p pair) float64 { return p[m] }))
				}
				t.Add(string(a.name), string(store), c.text(pair.throughput), c.text(pair.tail), c.writtenText(),
					c.text(func(p pair) float64 { return p[pauseNs] / float64(time.Millisecond) }),
					c.text(pair.firstCost), c.text(pair.lastCost),
					count(alarms), count(reseeds), count(rehashes))
			}
		}
	}
	return t.String()
}

// section is the generated part of hashing.md: what the chart does not show.
func section(results result.Set) string {
	floods := docpage.Table{{"Attack", "At first", "Lasting"}}
	var others []string
	for _, a := range attacks {
		var costs []string
		for _, store := range a.stores {
			switch c := cellOf(results, a, store); {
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
	c := results.Conditions()
	return fmt.Sprintf("%s\n%s\n\nFigures are medians over rounds (%s), with %s keys, on %s.",
		floods, strings.Join(others, "\n"), c.Runs, c.Keys, c.Machine)
}

func publish(results result.Set, docs string) error {
	if err := docpage.Rewrite(filepath.Join(docs, "hashing.md"), map[string]string{"attacks": section(results)}); err != nil {
		return err
	}
	return drawChart(results, filepath.Join(docs, "img", "attacks.png"))
}
