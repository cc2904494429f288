package report

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
)

//go:embed page.md.tmpl
var pageText string

var pageTemplate = template.Must(template.New("page").Parse(pageText))

type page struct {
	Main     *suite.Result
	Machines []string
	Service  string // kept from the page that is replaced
	Sections []string
	Absent   []string // suites without results
	Losses   string
	Settings string
}

// WritePage writes benchmarks.md into dir, and its charts into dir/img.
func WritePage(results suite.Results, dir string) error {
	p := page{Main: results[suite.Main], Losses: lossTable(results), Settings: settingsTable(results)}
	if p.Main == nil {
		return errors.New("the page needs results of the main suite")
	}
	if err := os.MkdirAll(filepath.Join(dir, "img"), 0o755); err != nil {
		return err
	}
	path := filepath.Join(dir, "benchmarks.md")
	var err error
	if p.Service, err = docpage.Part(path, "service"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, s := range suite.All {
		r := results[s.Name]
		if r == nil {
			p.Absent = append(p.Absent, s.Title)
			continue
		}
		if !slices.Contains(p.Machines, r.Machine) {
			p.Machines = append(p.Machines, r.Machine)
		}
		images, err := writeCharts(results, s.Name, dir)
		if err != nil {
			return err
		}
		p.Sections = append(p.Sections, Summary(results, s)+images)
	}
	var text bytes.Buffer
	if err := pageTemplate.Execute(&text, p); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}

// writeCharts draws the charts that follow a suite and returns the links to them.
func writeCharts(results suite.Results, name suite.Name, dir string) (string, error) {
	links := ""
	for _, c := range charts {
		if c.follows != name {
			continue
		}
		drawn, err := c.write(results, filepath.Join(dir, "img", c.file))
		if err != nil {
			return "", fmt.Errorf("draw %s: %w", c.file, err)
		}
		if drawn {
			links += fmt.Sprintf("\n![%s](img/%s)\n", c.caption, c.file)
		}
	}
	return links, nil
}

func lossTable(results suite.Results) string {
	rows := table{{"Where", "What", "Cause"}}
	for _, l := range losses(results) {
		rows = append(rows, []string{l.place, l.what, cmp.Or(l.cause, "Not established.")})
	}
	if len(rows) == 1 {
		return "Nowhere in these results.\n"
	}
	return rows.prose()
}

func settingsTable(results suite.Results) string {
	rows := table{{"Contender", "Settings"}}
	for _, kind := range stores.Catalog {
		for _, s := range suite.All {
			if r := results[s.Name]; r != nil && slices.Contains(contenders(r), kind.Name) {
				rows = append(rows, []string{strings.TrimSpace(kind.Title + " " + r.Versions[kind.Name]), kind.Settings})
				break
			}
		}
	}
	return rows.prose()
}
