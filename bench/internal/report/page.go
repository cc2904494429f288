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
	"strconv"
	"strings"
	"text/template"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/pairs"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

//go:embed page.md.tmpl
var pageText string

var pageTemplate = template.Must(template.New("page").Parse(pageText))

// WritePage writes benchmarks.md into dir, and its chart into dir/img.
func WritePage(results result.Set, dir string) error {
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
	distinct := func(of func(*result.Result) string, between string) string {
		seen := map[string]bool{}
		for _, r := range p.results {
			if r != nil {
				seen[of(r)] = true
			}
		}
		return strings.Join(slices.Sorted(maps.Keys(seen)), between)
	}
	return fmt.Sprintf("Medians of %s runs, %s, on %s.",
		distinct(func(r *result.Result) string { return strconv.Itoa(r.Repeats) }, " or "),
		distinct(func(r *result.Result) string { return r.Date }, " and "),
		distinct(func(r *result.Result) string { return r.Machine }, "; and on "))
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
