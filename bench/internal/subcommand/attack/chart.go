package attack

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/scatterkv/scatter/bench/internal/figure"
	"github.com/scatterkv/scatter/bench/internal/result"
	"github.com/scatterkv/scatter/bench/internal/stores"
)

// A score is a group of the chart's columns, one for each store.
type score struct {
	heading string
	width   float64 // of a column
	label   func(cell) string
	harm    func(pair) float64 // how many times worse than the control
}

var scores = []score{
	{"Innocent client's throughput,\ntimes the control's", 1,
		func(c cell) string { return c.text(pair.throughput) }, func(p pair) float64 { return 1 / p.throughput() }},
	{"Its 99.9th percentile,\ntimes the control's", 1,
		func(c cell) string { return c.text(pair.tail) }, pair.tail},
	{"Bytes written for each that the attacker sent\n(and in the control)", 1.3,
		cell.writtenText, func(p pair) float64 { return p.written() / p.controlWritten() }},
}

// The chart's measures, in rows and in columns of width 1.
const titlesWidth, scoreGap, headingRows = 4.1, 0.3, 3

func drawChart(results result.Set, path string) error {
	p := figure.New("", "", "")
	p.HideAxes()
	p.Add(grid{results})
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -titlesWidth, 0, -float64(len(attacks))-1.5, headingRows-0.5
	for _, s := range scores {
		p.X.Max += scoreGap + s.width*float64(len(everyStore))
	}
	return figure.Save(path, 11.5, 6.2, p)
}

// A grid has a row for each attack.
type grid struct{ results result.Set }

// Plot implements plot.Plotter.
func (g grid) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	at := func(x, row float64) vg.Point { return vg.Point{X: toX(x), Y: toY(-row)} }
	write := func(where vg.Point, align text.XAlignment, size vg.Length, ink color.Color, label string) {
		canvas.FillText(figure.Text(ink, size, align), where, label)
	}
	for row, a := range attacks {
		write(at(0, float64(row+1)), draw.XRight, 9.5, color.Black, a.title)
	}
	write(at(scoreGap, float64(len(attacks))+1.2), draw.XLeft, 9, color.Black,
		"The darker, the worse than the control; darkest from 30 times. An empty cell: the attack does not apply.")
	x := 0.0
	for _, s := range scores {
		x += scoreGap
		write(at(x+s.width*float64(len(everyStore))/2, -1.4), draw.XCenter, 11, color.Black, s.heading)
		for _, store := range everyStore {
			write(at(x+s.width/2, 0), draw.XCenter, 9.5, color.Black, store.Title())
			for i, a := range attacks {
				c, row := cellOf(g.results, a, store), float64(i+1)
				if store == stores.Scatter && slices.Contains(a.stores, stores.Ordered) {
					c = cellOf(g.results, a, stores.Ordered)
				}
				if c == nil {
					continue
				}
				fill, ink := shades(c.median(s.harm))
				canvas.SetColor(fill)
				canvas.Fill(vg.Rectangle{Min: at(x+0.03, row+0.46), Max: at(x+s.width-0.03, row-0.46)}.Path())
				write(at(x+s.width/2, row), draw.XCenter, 9, ink, s.label(c))
			}
			x += s.width
		}
	}
}

func shades(harm float64) (fill, ink color.Color) {
	heat := 0.0
	if harm > 1 {
		heat = min(math.Log(harm)/math.Log(30), 1)
	}
	blend := func(cold, hot float64) uint8 { return uint8(cold + heat*(hot-cold)) }
	if ink = color.Black; heat > 0.6 {
		ink = color.White
	}
	return color.RGBA{blend(240, 165), blend(240, 30), blend(238, 0), 0xff}, ink
}
