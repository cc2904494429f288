package textbook

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/figure"
)

// convergence follows several counts whose means should all tend to one value.
type convergence struct {
	title    string
	quantity string // what is counted
	of       string // what each count belongs to
	theory   float64
	repeats  []int
	means    [][]float64 // for each number of repeats, the mean of each count
}

// measure runs a separate series of trials for each number of repeats. A trial
// adds its outcome to the counts.
func (c *convergence) measure(counts int, trial func(totals []float64) error) error {
	for _, repeats := range c.repeats {
		totals := make([]float64, counts)
		for range repeats {
			if err := trial(totals); err != nil {
				return err
			}
		}
		for i := range totals {
			totals[i] /= float64(repeats)
		}
		c.means = append(c.means, totals)
	}
	return nil
}

func (c *convergence) markdown() string {
	last := len(c.means) - 1
	return fmt.Sprintf("After %s repeats, the mean of each %s lay between %.2f and %.2f; theory gives %.2f.",
		docpage.Count(c.repeats[last]), c.of, slices.Min(c.means[last]), slices.Max(c.means[last]), c.theory)
}

func (c *convergence) panels() []*plot.Plot {
	p := figure.New(c.title, "repeats", "mean "+c.quantity)
	var points, theory plotter.XYs
	for i, means := range c.means {
		theory = append(theory, plotter.XY{X: float64(c.repeats[i]), Y: c.theory})
		for _, mean := range means {
			points = append(points, plotter.XY{X: float64(c.repeats[i]), Y: mean})
		}
	}
	figure.Series(p, "theory", color.Black, figure.Dashed, theory)
	figure.Series(p, "one "+c.of, figure.Blue, figure.Points, points)
	figure.Log(&p.X)
	p.X.Min, p.X.Max = p.X.Min/1.3, p.X.Max*1.3
	margin := (p.Y.Max - p.Y.Min) / 8
	p.Y.Min, p.Y.Max, p.Legend.Left = p.Y.Min-margin, p.Y.Max+margin, false
	return []*plot.Plot{p}
}
