package main

import (
	"errors"
	"fmt"
	"image/color"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/figure"
	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/hashing"
)

func (r *results) drawFigures(dir string) error {
	n := docpage.Count(r.plan.largest())
	grid := func(operation string, of func(sample) float64) *plot.Plot {
		return r.heatMap(fmt.Sprintf("Microseconds for a %s, %s keys (%s fewer, for lack of time)", operation, n, cutMark), of)
	}
	return errors.Join(
		figure.Save(filepath.Join(dir, "flooding.png"), 10.5, 4.4, r.growthPanel(), r.rangePanel()),
		figure.Save(filepath.Join(dir, "flooding-get.png"), 10.5, 5.6, grid("Get", func(s sample) float64 { return s.get })),
		figure.Save(filepath.Join(dir, "flooding-put.png"), 10.5, 5.6, grid("Put", func(s sample) float64 { return s.put })),
	)
}

// growthPanel follows a few contenders, each on the keys crafted against it.
func (r *results) growthPanel() *plot.Plot {
	p := figure.New("Each on the keys crafted against it,\nas the store grows", "keys", "µs for a Get")
	for _, line := range []struct {
		contender  contender
		set, label string
		color      color.Color
	}{
		{pogrebContender, "vs " + keysets.Murmur3, "pogreb (seeded MurmurHash3)", figure.Purple},
		{contender(hashing.XXHash), "vs xxhash", "Scatter with xxhash", figure.Vermilion},
		{contender(hashing.Division), "vs division", "Scatter with division", figure.Orange},
		{universal, r.worstSet(universal), "Scatter with universal (the default), on its slowest set", figure.Blue},
	} {
		var points plotter.XYs
		for _, s := range r.curve(line.contender, line.set) {
			// A cell that ran out of time can hold fewer keys than the one before it.
			if len(points) == 0 || float64(s.keys) > points[len(points)-1].X {
				points = append(points, plotter.XY{X: float64(s.keys), Y: s.get})
			}
		}
		figure.Series(p, line.label, line.color, figure.Joined, points)
	}
	figure.Log(&p.X, &p.Y)
	p.Y.Min, p.Y.Max = p.Y.Min/1.5, p.Y.Max*15 // room for the legend
	return p
}

// rangePanel joins each contender's time on random keys to that on its worst set.
func (r *results) rangePanel() *plot.Plot {
	p := figure.New(fmt.Sprintf("From random keys to the slowest of %d key sets\n%s keys (%s fewer, for lack of time)",
		len(keysets.All), docpage.Count(r.plan.largest()), cutMark), "µs for a Get", "")
	worst := func(c contender) sample { return r.final(c, r.worstSet(c)) }
	order := contenders()
	slices.Reverse(order)
	var names []string
	var starts plotter.XYs
	labels := &plotter.Labels{Offset: vg.Point{X: 6}}
	for row, c := range order {
		shade := figure.Vermilion
		if c == universal {
			shade = figure.Blue
		}
		from, to := plotter.XY{X: r.final(c, keysets.All[0].Name).get, Y: float64(row)}, plotter.XY{X: worst(c).get, Y: float64(row)}
		figure.Series(p, "", shade, figure.Joined, plotter.XYs{from, to})
		names, starts = append(names, string(c)), append(starts, from)
		labels.XYs = append(labels.XYs, to)
		labels.Labels = append(labels.Labels, docpage.Rounded(to.X, 2)+r.mark(worst(c)))
		labels.TextStyle = append(labels.TextStyle, textStyle(shade, draw.XLeft))
	}
	figure.Series(p, "random keys", color.Black, figure.Points, starts)
	p.Add(labels)
	p.NominalY(names...)
	figure.Log(&p.X)
	p.X.Min, p.X.Max, p.Legend.Left = p.X.Min/1.3, p.X.Max*1.5, false
	p.Y.Min, p.Y.Max = -0.5, float64(len(order))-0.5
	return p
}

func textStyle(c color.Color, align text.XAlignment) text.Style {
	return text.Style{Color: c, Font: figure.Font(9), XAlign: align, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
}

// heatMap has a row for each contender and a column for each set.
func (r *results) heatMap(title string, of func(sample) float64) *plot.Plot {
	var rows, columns []string
	var tiles heatTiles
	base := of(r.final(universal, keysets.All[0].Name))
	for _, set := range keysets.All {
		columns = append(columns, set.Name)
	}
	for _, c := range slices.Backward(contenders()) {
		for column, set := range columns {
			s := r.final(c, set)
			tiles = append(tiles, heatTile{
				x: float64(column), y: float64(len(rows)),
				heat: min(max(math.Log10(of(s)/base)/3, 0), 1), label: docpage.Rounded(of(s), 2) + r.mark(s),
			})
		}
		rows = append(rows, string(c))
	}
	p := figure.New(title, "", "")
	p.Add(tiles)
	p.NominalX(columns...)
	p.NominalY(rows...)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -0.5, float64(len(columns))-0.5, -0.5, float64(len(rows))-0.5
	p.X.Tick.Label.Rotation, p.X.Tick.Label.XAlign, p.X.Tick.Label.YAlign = math.Pi/5, draw.XRight, draw.YTop
	p.X.Padding, p.Y.Padding = 4, 4
	return p
}

// A heatTile's heat runs from 0, as fast as universal on random keys, to 1, a
// thousand times slower.
type heatTile struct {
	x, y, heat float64
	label      string
}

type heatTiles []heatTile

// Plot implements plot.Plotter.
func (tiles heatTiles) Plot(c draw.Canvas, p *plot.Plot) {
	const half = 0.48
	toX, toY := p.Transforms(&c)
	for _, t := range tiles {
		blend := func(cold, hot float64) uint8 { return uint8(cold + t.heat*(hot-cold)) }
		c.SetColor(color.RGBA{blend(246, 165), blend(246, 30), blend(244, 0), 0xff})
		c.Fill(vg.Rectangle{
			Min: vg.Point{X: toX(t.x - half), Y: toY(t.y - half)},
			Max: vg.Point{X: toX(t.x + half), Y: toY(t.y + half)},
		}.Path())
		ink := color.Black
		if t.heat > 0.6 {
			ink = color.White
		}
		c.FillText(textStyle(ink, draw.XCenter), vg.Point{X: toX(t.x), Y: toY(t.y)}, t.label)
	}
}
