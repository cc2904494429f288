// Package figure gives the charts of the manual one look.
package figure

import (
	"bytes"
	"image/color"
	"math"
	"os"
	"path/filepath"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/scatterkv/scatter/bench/internal/docpage"
)

// Okabe and Ito's colours, which stay apart for colour-blind readers.
var (
	Blue      = color.RGBA{0x00, 0x72, 0xb2, 0xff}
	Vermilion = color.RGBA{0xd5, 0x5e, 0x00, 0xff}
	Green     = color.RGBA{0x00, 0x9e, 0x73, 0xff}
	Orange    = color.RGBA{0xe6, 0x9f, 0x00, 0xff}
	Purple    = color.RGBA{0xcc, 0x79, 0xa7, 0xff}
	Sky       = color.RGBA{0x56, 0xb4, 0xe9, 0xff}

	Palette = []color.Color{Blue, Vermilion, Green, Orange, Purple, Sky}
)

func typeface(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// Text returns the style of a label, which is centred on its height.
func Text(c color.Color, size vg.Length, align text.XAlignment) text.Style {
	return text.Style{Color: c, Font: typeface(size), XAlign: align, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
}

// New returns an empty panel with its legend at the top left.
func New(title, xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = title, typeface(12), 8
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Label.Padding = typeface(10), typeface(9), 4
	}
	p.Legend.TextStyle.Font, p.Legend.Top, p.Legend.Left = typeface(9), true, true
	p.Legend.XOffs, p.Legend.Padding = 6, 2
	return p
}

// Log makes axes logarithmic. Their data must be positive.
func Log(axes ...*plot.Axis) {
	for _, axis := range axes {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	}
}

func logTicks(low, high float64) (ticks []plot.Tick) {
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power++ {
		decade := math.Pow(10, power)
		for digit := 1.0; digit < 10; digit++ {
			tick := plot.Tick{Value: digit * decade}
			if digit == 1 || digit == 3 && high/low < 100 {
				tick.Label = docpage.Rounded(tick.Value, 1)
			}
			if low <= tick.Value && tick.Value <= high {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

// Style says how a series is drawn.
type Style int

const (
	Joined Style = iota // points with a line through them
	Points
	Dashed // a line alone, for theory
)

// Series adds points to a panel, and to its legend unless the name is empty.
func Series(p *plot.Plot, name string, c color.Color, style Style, points plotter.XYs) {
	var parts []plot.Thumbnailer
	if style != Points {
		line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: c, Width: 1.6}}
		if style == Dashed {
			line.Width, line.Dashes = 1, []vg.Length{4, 2}
		}
		p.Add(line)
		parts = append(parts, line)
	}
	if style != Dashed {
		dots := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: c, Radius: 2.5, Shape: draw.CircleGlyph{}}}
		if len(points) > 100 {
			dots.Radius = 1
		}
		p.Add(dots)
		parts = append(parts, dots)
	}
	if name != "" {
		p.Legend.Add(name, parts...)
	}
}

// Save writes panels side by side as a PNG of that size in inches.
func Save(path string, width, height float64, panels ...*plot.Plot) error {
	const margin = 0.15 * vg.Inch
	image := vgimg.NewWith(vgimg.UseWH(vg.Length(width)*vg.Inch, vg.Length(height)*vg.Inch), vgimg.UseDPI(130))
	tiles := draw.Tiles{
		Rows: 1, Cols: len(panels),
		PadX: 2 * margin, PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: margin,
	}
	for i, p := range panels {
		p.Draw(tiles.At(draw.New(image), i, 0))
	}
	var png bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: image}).WriteTo(&png); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, png.Bytes(), 0o644)
}
