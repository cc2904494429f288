package textbook

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/figure"
	"github.com/scatterkv/scatter/bench/internal/probing"
	"github.com/scatterkv/scatter/hashing"
)

var (
	loads      = []float64{0.1, 0.3, 0.5, 2.0 / 3, 0.8, 0.9, 0.95, 0.99}
	tableLoads = []float64{0.5, 0.9}
)

const probeTrials = 3

// probeCounts are the mean probes for a key that is found, and for one that is not.
type probeCounts [2]float64

type probeRow struct {
	strategy         probing.Strategy
	m                int
	load             float64
	theory, measured probeCounts
}

type probeRows []probeRow

// probeTable measures each strategy at each load. All the sizes are primes of the
// form 4t+3.
func probeTable(l *lab) (probeRows, error) {
	var all probeRows
	for _, s := range probing.Strategies() {
		sizes := l.sizes(1, 10_007, 1_000_003)
		if s == probing.OverflowArea { // a search there takes time in proportion to m
			sizes = l.sizes(1, 1019, 10_007)
		}
		m := slices.Max(sizes)
		rows := make(probeRows, len(loads))
		for i, load := range loads {
			found, notFound := probing.Expected(s, int(load*float64(m)), m)
			rows[i] = probeRow{strategy: s, m: m, load: load, theory: probeCounts{found, notFound}}
		}
		for range probeTrials {
			if err := rows.addTrial(l); err != nil {
				return nil, fmt.Errorf("%s: %w", s, err)
			}
		}
		all = append(all, rows...)
	}
	return all, nil
}

// addTrial fills one table under fresh hash functions, stopping at each row's load.
func (rows probeRows) addTrial(l *lab) error {
	home, err := l.hasher(hashing.Universal)
	if err != nil {
		return err
	}
	step, err := l.hasher(hashing.Universal)
	if err != nil {
		return err
	}
	m := rows[0].m
	table, err := probing.New(rows[0].strategy, m, probing.Hashes{
		Home: func(key uint64) uint64 { return codeOf(home, key) },
		Step: func(key uint64) uint64 { return codeOf(step, key) },
	})
	if err != nil {
		return err
	}
	keys := make([]uint64, m+min(m, 50_000))
	for i := range keys {
		keys[i] = l.Uint64()
	}
	inserted := 0
	for i := range rows {
		n := int(rows[i].load * float64(m))
		if err := insertAll(table, keys[inserted:n]); err != nil {
			return err
		}
		inserted = n
		for kind, wanted := range [][]uint64{keys[:n], keys[m:]} {
			for _, key := range wanted {
				probes, found := table.Find(key)
				if found != (kind == 0) {
					return fmt.Errorf("wrong answer for key %d", key)
				}
				rows[i].measured[kind] += float64(probes) / float64(len(wanted)) / probeTrials
			}
		}
	}
	return nil
}

func insertAll(table probing.Table, keys []uint64) error {
	for _, key := range keys {
		if _, err := table.Insert(key); err != nil {
			return err
		}
	}
	return nil
}

func (rows probeRows) markdown() string {
	table := docpage.Table{{"Probes (theory)"}}
	for _, load := range tableLoads {
		table[0] = append(table[0], fmt.Sprint("Found, α = ", load), "Not found")
	}
	for ofStrategy := range slices.Chunk(rows, len(loads)) {
		row := []string{string(ofStrategy[0].strategy)}
		for _, load := range tableLoads {
			r := ofStrategy[slices.Index(loads, load)]
			for kind, theory := range r.theory {
				row = append(row, fmt.Sprintf("%s (%s)", docpage.Rounded(r.measured[kind], 3), docpage.Rounded(theory, 3)))
			}
		}
		table.Add(row...)
	}
	return table.Figures()
}

func (rows probeRows) panels() (panels []*plot.Plot) {
	for kind, title := range []string{"The key is found", "The key is not found"} {
		p := figure.New(title, "load α", "probes")
		for i, s := range []probing.Strategy{probing.Linear, probing.Quadratic, probing.Double, probing.Chaining} {
			var measured, theory plotter.XYs
			for _, r := range rows {
				if r.strategy == s {
					measured = append(measured, plotter.XY{X: r.load, Y: r.measured[kind]})
				}
			}
			for percent := 1; percent < 100; percent++ {
				found, notFound := probing.Expected(s, percent, 100)
				theory = append(theory, plotter.XY{X: float64(percent) / 100, Y: probeCounts{found, notFound}[kind]})
			}
			figure.Series(p, "", figure.Palette[i], figure.Dashed, theory)
			figure.Series(p, string(s), figure.Palette[i], figure.Points, measured)
		}
		figure.Series(p, "theory", color.Black, figure.Dashed, nil)
		figure.Log(&p.Y)
		p.X.Min, p.X.Max, p.Y.Min = 0, 1, 1
		panels = append(panels, p)
	}
	return panels
}
