package report

import (
	"errors"
	"fmt"
	"image/color"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/scatterkv/scatter/bench/internal/stores"
	"github.com/scatterkv/scatter/bench/internal/suite"
	"github.com/scatterkv/scatter/bench/internal/trial"
)

// A chart is a grid of panels, each with a bar for every store.
type chart struct {
	file, caption string
	follows       suite.Name // its place on the page
	columns       int
	panels        []panel
}

type panel struct {
	suite   suite.Name
	measure trial.Measure
}

func panels(measures []trial.Measure, suites ...suite.Name) (all []panel) {
	for _, m := range measures {
		for _, s := range suites {
			all = append(all, panel{s, m})
		}
	}
	return all
}

var charts = []chart{
	{"bench-rates.png", "Rates of reads and writes", suite.Main, 3, panels([]trial.Measure{
		trial.Get, trial.GetTwo, trial.Miss, trial.Put, trial.Batch, trial.SyncedMany}, suite.Main)},
	{"bench-costs.png", "Pauses, recovery, size and cold reads", suite.Main, 3, panels([]trial.Measure{
		trial.Pause, trial.BusyGet, trial.Reopen, trial.Disk, trial.ColdReads, trial.ColdTime}, suite.Main)},
	{"bench-ycsb.png", "The YCSB mixes", suite.YCSB, 3, panels([]trial.Measure{
		trial.YCSBA, trial.YCSBB, trial.YCSBC, trial.YCSBD, trial.YCSBF}, suite.YCSB)},
	{"bench-keys.png", "Words and URL-like keys", suite.URLs, 3, append(
		panels([]trial.Measure{trial.Get, trial.Miss, trial.Put}, suite.Words),
		panels([]trial.Measure{trial.Get, trial.Miss, trial.Put}, suite.URLs)...)},
	{"bench-values.png", "Small and large values", suite.Value1M, 3, panels([]trial.Measure{
		trial.Get, trial.Put}, suite.Value8, suite.Value4K, suite.Value1M)},
}

var (
	scatterColor = color.RGBA{0x00, 0x72, 0xb2, 0xff}
	peerColor    = color.RGBA{0x9a, 0xa0, 0xa6, 0xff}
	limitColor   = color.RGBA{0xe6, 0x9f, 0x00, 0xff}
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// write draws the panels that have results, and reports whether there were any.
func (c chart) write(results suite.Results, path string) (bool, error) {
	const panelWidth, panelHeight, gap = 3.2 * vg.Inch, 2.1 * vg.Inch, 0.15 * vg.Inch
	measured := slices.DeleteFunc(slices.Clone(c.panels), func(p panel) bool {
		return results[p.suite] == nil || len(results[p.suite].Samples[p.measure]) == 0
	})
	if len(measured) == 0 {
		return false, nil
	}
	tiles := draw.Tiles{
		Cols: c.columns, Rows: (len(measured) + c.columns - 1) / c.columns,
		PadX: gap, PadY: gap, PadTop: gap, PadBottom: gap, PadLeft: gap, PadRight: gap,
	}
	image := vgimg.NewWith(vgimg.UseWH(panelWidth*vg.Length(tiles.Cols), panelHeight*vg.Length(tiles.Rows)), vgimg.UseDPI(130))
	for i, p := range measured {
		bars, err := p.plot(results[p.suite])
		if err != nil {
			return false, err
		}
		bars.Draw(tiles.At(draw.New(image), i%c.columns, i/c.columns))
	}
	f, err := os.Create(path)
	if err != nil {
		return false, err
	}
	_, err = vgimg.PngCanvas{Canvas: image}.WriteTo(f)
	return true, errors.Join(err, f.Close())
}

func (p panel) title() string {
	definition := p.measure.Definition()
	title, better := definition.Title, "less"
	if s, _ := suite.Lookup(p.suite); p.suite != suite.Main && p.suite != suite.YCSB {
		title = s.Title + ": " + title
	}
	if definition.Unit == trial.Rate {
		better = "more"
	}
	return fmt.Sprintf("%s\n(%s, %s is better)", title, definition.Unit, better)
}

func (p panel) plot(r *suite.Result) (*plot.Plot, error) {
	out := plot.New()
	out.Title.Text, out.Title.TextStyle.Font, out.Title.Padding = p.title(), sans(10), 4
	var names []string
	var labels plotter.XYLabels
	for _, store := range slices.Backward(contenders(r)) {
		median, ok := r.Median(p.measure, store)
		if !ok {
			continue
		}
		bar, err := plotter.NewBarChart(plotter.Values{median}, 10)
		if err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.LineStyle.Width, bar.Color = true, float64(len(names)), 0, colorOf(store)
		out.Add(bar)
		labels.XYs = append(labels.XYs, plotter.XY{X: median, Y: bar.XMin})
		labels.Labels = append(labels.Labels, number(median))
		names = append(names, store.Title())
	}
	figures, err := plotter.NewLabels(labels)
	if err != nil {
		return nil, err
	}
	figures.Offset = vg.Point{X: 3, Y: 1}
	for i := range figures.TextStyle {
		figures.TextStyle[i].Font, figures.TextStyle[i].YAlign = sans(9), draw.YCenter
	}
	out.Add(figures)
	out.NominalY(names...)
	out.Y.Tick.Label.Font = sans(9)
	out.HideX()
	out.X.Min, out.X.Max = 0, out.X.Max*1.2 // room for the longest bar's label
	return out, nil
}

func colorOf(store stores.Name) color.Color {
	switch store {
	case stores.Scatter:
		return scatterColor
	case stores.Bare, stores.Raw:
		return limitColor
	}
	return peerColor
}
