package main

import (
	_ "embed"
	"fmt"
	"slices"
	"strings"
	"text/template"
	"time"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/machine"
	"github.com/scatterkv/scatter/bench/internal/service"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
)

type column struct {
	title        string
	figure       func(service.Figures) float64
	moreIsBetter bool
	compared     bool
}

var columns = []column{
	{"Operations/s", func(f service.Figures) float64 { return f.Rate }, true, true},
	{"Put, MB/s", func(f service.Figures) float64 { return f.Stored }, true, false},
	{"Written", func(f service.Figures) float64 { return f.Written }, false, true},
	{"Disk", func(f service.Figures) float64 { return f.Disk }, false, true},
	{"Pause, ms", func(f service.Figures) float64 { return f.Pause }, false, true},
	{"Memory, MB", func(f service.Figures) float64 { return f.Memory }, false, true},
}

// median returns zero for a store that did not run.
func (c column) median(runs []service.Figures) float64 {
	if len(runs) == 0 {
		return 0
	}
	var samples []float64
	for _, f := range runs {
		samples = append(samples, c.figure(f))
	}
	return suite.Median(samples)
}

func (c column) cell(r result, store stores.Name) string {
	if r.OneCompact && c.moreIsBetter {
		return ""
	}
	own, pebble := c.median(r.runs[store]), c.median(r.runs[stores.Pebble])
	text := docpage.Rounded(own, 3)
	if !c.compared || store == stores.Pebble || own == 0 || pebble == 0 {
		return text
	}
	advantage := pebble / own
	if c.moreIsBetter {
		advantage = own / pebble
	}
	return fmt.Sprintf("%s (%s×)", text, docpage.Rounded(advantage, 2))
}

func figures(c config, results []result) docpage.Table {
	header := []string{"Workload", "Keys", "Store"}
	for _, column := range columns {
		header = append(header, column.title)
	}
	table := docpage.Table{header}
	for _, r := range results {
		name, keys := "`"+string(r.Name)+"`", docpage.Count(r.Keys(c.trial.Keys))
		for _, store := range c.stores {
			row := []string{name, keys, store.Title()}
			for _, column := range columns {
				row = append(row, column.cell(r, store))
			}
			table.Add(row...)
			name, keys = "", ""
		}
	}
	return table
}

func conditions(c config) string {
	runs, durability := fmt.Sprintf("Medians of %d runs", c.runs), "unsynced"
	if c.runs == 1 {
		runs = "One run"
	}
	if c.trial.Sync {
		durability = "synced"
	}
	text := fmt.Sprintf("%s of %v, %s, %s.", runs, c.trial.Length, durability, time.Now().UTC().Format(time.DateOnly))
	if len(c.stores) > 1 && slices.Contains(c.stores, stores.Pebble) {
		text += " In brackets: how many times better than Pebble."
	}
	return text
}

//go:embed section.md.tmpl
var sectionText string

var sectionTemplate = template.Must(template.New("section").Parse(sectionText))

// section returns the figures with their method.
func section(c config, results []result) (string, error) {
	workloads := docpage.Table{{"Workload", "What it does"}}
	for _, r := range results {
		workloads.Add("`"+string(r.Name)+"`", r.About)
	}
	var text strings.Builder
	err := sectionTemplate.Execute(&text, map[string]any{
		"Command": c.command, "Machine": machine.Describe(c.scratch), "Conditions": conditions(c),
		"Figures": figures(c, results), "Workloads": workloads,
	})
	return text.String(), err
}
