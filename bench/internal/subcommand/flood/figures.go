package flood

import (
	"fmt"
	"image/color"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/figure"
	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/hashing"
)

func (r results) drawFigure(dir string) error {
	return figure.Save(filepath.Join(dir, "flooding.png"), 10.5, 4.4, r.growthPanel(), r.rangePanel())
}

// growthPanel follows a few contenders, each on the keys crafted against it.
func (r results) growthPanel() *plot.Plot {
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
func (r results) rangePanel() *plot.Plot {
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
		labels.TextStyle = append(labels.TextStyle, figure.Text(shade, 9, draw.XLeft))
	}
	figure.Series(p, "random keys", color.Black, figure.Points, starts)
	p.Add(labels)
	p.NominalY(names...)
	figure.Log(&p.X)
	p.X.Min, p.X.Max, p.Legend.Left = p.X.Min/1.3, p.X.Max*1.5, false
	p.Y.Min, p.Y.Max = -0.5, float64(len(order))-0.5
	return p
}
