package report

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/scatterkv/scatter/bench/internal/figure"
)

// doublings is how far a bar may reach on either side of a tie. A longer one is
// cut short, and keeps its label.
const doublings = 3

// bars draws each comparison from a tie to its ratio, on a scale of doublings.
type bars []comparison

func (rows bars) save(path string) error {
	p := figure.New("", "Scatter over the best peer: worse to the left of 1×, better to the right", "")
	p.Add(rows)
	var ticks plot.ConstantTicks
	for power := -doublings; power <= doublings; power++ {
		label := number(math.Exp2(math.Abs(float64(power)))) + "×"
		if power < 0 {
			label = "1/" + label
		}
		ticks = append(ticks, plot.Tick{Value: float64(power), Label: label})
	}
	p.X.Tick.Marker = ticks
	p.X.Min, p.X.Max = -doublings-2.6, doublings+0.1 // the titles stand at the left
	p.X.LineStyle.Width = 0
	p.HideY()
	p.Y.Min, p.Y.Max = 0.5-float64(len(rows)), 0.5
	return figure.Save(path, 8.5, 0.9+0.24*float64(len(rows)), p)
}

// Plot implements plot.Plotter.
func (rows bars) Plot(c draw.Canvas, p *plot.Plot) {
	const halfHeight, gap = 0.36, 5
	toX, toY := p.Transforms(&c)
	at := func(ratio float64) vg.Length { return toX(min(max(math.Log2(ratio), -doublings), doublings)) }
	for power := -doublings; power <= doublings; power++ {
		x := toX(float64(power))
		c.StrokeLine2(draw.LineStyle{Color: color.Gray{0xe4}, Width: 0.5}, x, c.Min.Y, x, c.Max.Y)
	}
	for i, row := range rows {
		y := -float64(i)
		style := figure.Text(color.Black, 10, draw.XLeft)
		if row.heading() {
			c.FillText(figure.Text(color.Black, 12, draw.XLeft), vg.Point{X: c.Min.X, Y: toY(y)}, row.title)
			continue
		}
		c.FillText(style, vg.Point{X: c.Min.X + 3*gap, Y: toY(y)}, row.title)
		// The label stands across the tie from the bar, where there is always room.
		shade, labelX := figure.Vermilion, max(at(1), at(row.high))+gap
		if row.ratio >= 1 {
			shade, labelX, style.XAlign = figure.Blue, min(at(1), at(row.low))-gap, draw.XRight
		}
		c.SetColor(shade)
		c.Fill(vg.Rectangle{Min: vg.Point{X: at(1), Y: toY(y - halfHeight)}, Max: vg.Point{X: at(row.ratio), Y: toY(y + halfHeight)}}.Path())
		c.StrokeLine2(draw.LineStyle{Color: color.Black, Width: 1}, at(row.low), toY(y), at(row.high), toY(y))
		c.FillText(style, vg.Point{X: labelX, Y: toY(y)}, times(row.ratio)+" "+row.peer.Title())
	}
	c.StrokeLine2(draw.LineStyle{Color: color.Black, Width: 0.8}, at(1), c.Min.Y, at(1), c.Max.Y)
}
