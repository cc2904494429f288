// Package report turns results into tables, verdicts on the targets, charts
// and the benchmarks page.
package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

var english = message.NewPrinter(language.English)

// rivals are all who can beat Scatter. The limits are expected to.
var rivals = append([]stores.Name{stores.XXHash}, stores.Peers...)

// number writes a figure to about three significant digits.
func number(x float64) string {
	switch {
	case x >= 99.95 || x == math.Trunc(x):
		return english.Sprintf("%.0f", x)
	case x >= 9.995:
		return fmt.Sprintf("%.1f", x)
	case x >= 0.1:
		return fmt.Sprintf("%.2f", x)
	}
	return fmt.Sprintf("%.2g", x)
}

// A table's first row is its heading.
type table [][]string

// markdown pads the cells so that the table also reads well in a terminal.
// Columns from firstNumeric on are aligned to the right.
func (t table) markdown(firstNumeric int) string {
	const widestPadded = 50
	widths := make([]int, len(t[0]))
	for _, row := range t {
		for i, cell := range row {
			widths[i] = max(widths[i], min(utf8.RuneCountInString(cell), widestPadded))
		}
	}
	var text strings.Builder
	for n, row := range t {
		rule := ""
		for i, cell := range row {
			format, end := "| %-*s ", "-"
			if i >= firstNumeric {
				format, end = "| %*s ", ":"
			}
			fmt.Fprintf(&text, format, widths[i], cell)
			rule += "|" + strings.Repeat("-", widths[i]+1) + end
		}
		text.WriteString("|\n")
		if n == 0 {
			text.WriteString(rule + "|\n")
		}
	}
	return text.String()
}

func (t table) prose() string { return t.markdown(len(t[0])) }

// contenders returns the stores that took part, in the catalog's order.
func contenders(r *suite.Result) (names []stores.Name) {
	for _, kind := range stores.Catalog {
		if _, ok := r.Versions[kind.Name]; ok {
			names = append(names, kind.Name)
		}
	}
	return names
}

// Summary returns one suite's figures and the targets that they bear on, as Markdown.
func Summary(results suite.Results, s suite.Suite) string {
	r := results[s.Name]
	text := fmt.Sprintf("## %s\n\n%s\n\n%s", s.Title, conditions(s, r), figures(s, r))
	verdicts := table{{"Measure", "Target", "Measured", "Verdict"}}
	for _, t := range targetsOf(s) {
		if _, ok := r.Median(t.measure, s.Name.Subject()); ok {
			v := t.judge(results, s.Name)
			verdicts = append(verdicts, []string{t.measure.Definition().Title, t.String(), v.measured, string(v.outcome)})
		}
	}
	if len(verdicts) > 1 {
		text += "\n" + verdicts.prose()
	}
	return text
}

func conditions(s suite.Suite, r *suite.Result) string {
	runs := fmt.Sprintf("Medians of %d runs, %s.", r.Repeats, r.Date)
	if r.Repeats == 1 {
		runs = fmt.Sprintf("One run, %s.", r.Date)
	} else if _, ran := r.Versions[s.Once]; ran {
		runs += fmt.Sprintf(" %s takes minutes here and runs once.", s.Once.Title())
	}
	if s.Name == suite.HashOnly {
		return "Time for one key: Scatter's universal function and XXH64. " + runs
	}
	keys := map[workload.Shape]string{
		workload.Random: "random keys of 16 bytes",
		workload.Words:  "words (" + r.WordSource + ")",
		workload.URLs:   "keys of about 120 bytes with a long common prefix",
	}
	return english.Sprintf("%d %s, values of %d bytes. %s", r.Data.Keys, keys[r.Data.Shape], r.Data.ValueSize, runs)
}

func figures(s suite.Suite, r *suite.Result) string {
	names := contenders(r)
	heading := []string{"Measure", "Unit"}
	for _, name := range names {
		heading = append(heading, name.Title())
	}
	rows := table{append(heading, "Scatter's range")}
	for _, m := range s.Measures {
		if len(r.Samples[m]) == 0 {
			continue
		}
		row := []string{m.Definition().Title, m.Definition().Unit}
		for _, name := range names {
			cell := ""
			if median, ok := r.Median(m, name); ok {
				cell = number(median)
			}
			row = append(row, cell)
		}
		spread := ""
		if own := r.Samples[m][s.Name.Subject()]; len(own) > 1 {
			spread = number(slices.Min(own)) + "–" + number(slices.Max(own))
		}
		rows = append(rows, append(row, spread))
	}
	if r.Repeats == 1 {
		for i, row := range rows {
			rows[i] = row[:len(row)-1]
		}
	}
	return rows.markdown(2)
}

// A loss is a measure on which a peer wins or a target is missed.
type loss struct {
	key, place, what, cause string
}

func losses(results suite.Results) (all []loss) {
	for _, s := range suite.All {
		for _, m := range s.Measures {
			if what := shortfalls(results, s, m); len(what) > 0 {
				key := fmt.Sprintf("%s/%s", s.Name, m)
				all = append(all, loss{
					key:   key,
					place: s.Title + ": " + m.Definition().Title,
					what:  strings.Join(what, " "),
					cause: cmp.Or(causes[key], causes["*/"+string(m)], causes[string(s.Name)+"/*"]),
				})
			}
		}
	}
	return all
}

// shortfalls returns a sentence for the peers that win, and for each target missed.
func shortfalls(results suite.Results, s suite.Suite, m trial.Measure) (sentences []string) {
	own, ok := results[s.Name].Median(m, s.Name.Subject())
	if !ok {
		return nil
	}
	var winners []string
	for _, name := range rivals {
		if figure, ok := results[s.Name].Median(m, name); ok && !m.Definition().Context && advantage(m, own, figure) < 1 {
			winners = append(winners, name.Title()+" "+number(figure))
		}
	}
	if len(winners) > 0 {
		sentences = append(sentences, fmt.Sprintf("Scatter %s %s; %s.", number(own), m.Definition().Unit, strings.Join(winners, ", ")))
	}
	for _, t := range targetsOf(s) {
		if v := t.judge(results, s.Name); t.measure == m && v.outcome == missed {
			sentences = append(sentences, fmt.Sprintf("The target is %s; measured %s.", t, v.measured))
		}
	}
	return sentences
}

// Unexplained returns the keys that the table of causes lacks for these results.
func Unexplained(results suite.Results) (keys []string) {
	for _, l := range losses(results) {
		if l.cause == "" {
			keys = append(keys, l.key)
		}
	}
	return keys
}
