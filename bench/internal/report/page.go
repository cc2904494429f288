// Package report turns results into tables, a chart and the benchmarks page.
package report

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/scatterkv/scatter/bench/internal/command"
	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/order"
	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

//go:embed page.md.tmpl
var pageText string

var pageTemplate = template.Must(template.New("page").Parse(pageText))

// Page is the output of the subcommands that share benchmarks.md.
func Page() command.Output {
	return command.Output{File: "results/benchmarks.json", Shared: true, Summary: summary, Publish: writePage}
}

// writePage writes benchmarks.md into dir, and its chart into dir/img.
func writePage(results result.Set, dir string) error {
	var text bytes.Buffer
	if err := pageTemplate.Execute(&text, page{results}); err != nil {
		return err
	}
	if err := bars(comparisons(results)).save(filepath.Join(dir, "img", "benchmarks.png")); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "benchmarks.md"), text.Bytes(), 0o644)
}

// A page's methods are what its template may ask for.
type page struct{ results result.Set }

func (p page) Overview() string                   { return overviewTable(comparisons(p.results)) }
func (p page) Suites(names ...result.Name) string { return suiteTable(p.results, names...) }
func (p page) Service() string                    { return serviceTable(p.results, serviceColumns) }
func (p page) Workloads() string                  { return workloadList(p.results) }
func (p page) Order() string                      { return orderTable(p.results[order.InResults]) }
func (p page) Pairs() string                      { return pairTable(p.results[pairs.InResults]) }

// Result returns nil for what was not measured.
func (p page) Result(name result.Name) *result.Result { return p.results[name] }

const unknown = "?"

func (p page) Figure(name result.Name, m result.Measure, store stores.Name) string {
	return cmp.Or(cell(p.results[name], m, store), unknown)
}

func (p page) Keys(name result.Name) string {
	if p.results[name] == nil {
		return unknown
	}
	return docpage.Count(p.results[name].Data.Keys)
}

// Conditions names all that the results were taken under, should they differ.
func (p page) Conditions() string {
	c := p.results.Conditions()
	return fmt.Sprintf("Medians of %s runs, %s, on %s.", c.Runs, c.Date, c.Machine)
}

// Settings lists the stores that took part in anything.
func (p page) Settings() string {
	var text strings.Builder
	for _, kind := range stores.Catalog {
		for _, name := range slices.Sorted(maps.Keys(p.results)) {
			if r := p.results[name]; r != nil && kind.Name != stores.XXHash {
				if version, ran := r.Versions[kind.Name]; ran {
					fmt.Fprintf(&text, "- **%s**: %s\n", strings.TrimSpace(kind.Title+" "+version), kind.Settings)
					break
				}
			}
		}
	}
	return text.String()
}
