package textbook

import (
	"slices"

	"gonum.org/v1/plot"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/hashing"
)

const foldedKeys = 1024 // and as many slots

var foldedSets = []string{"random", "sequential", "vs folding", "vs boundary-folding", "vs xor-folding"}

// A spread is the mean comparisons that find a key in a chained table, by key set.
type spread struct {
	function    hashing.Function
	comparisons map[string]float64
}

type spreads []spread

// foldings places ordinary and hostile keys by each way to fold, and by universal.
func foldings(l *lab) (all spreads, err error) {
	for _, f := range []hashing.Function{hashing.Folding, hashing.BoundaryFolding, hashing.XorFolding, hashing.Universal} {
		all = append(all, spread{f, map[string]float64{}})
	}
	for _, set := range keysets.All {
		if !slices.Contains(foldedSets, set.Name) {
			continue
		}
		keys, err := set.Keys(foldedKeys, foldedKeys)
		if err != nil {
			return nil, err
		}
		for _, s := range all {
			h, err := l.hasher(s.function)
			if err != nil {
				return nil, err
			}
			var chains [foldedKeys]float64
			for _, key := range keys {
				slot := h.Bucket(h.Code(key), foldedKeys)
				chains[slot]++
				s.comparisons[set.Name] += chains[slot] / foldedKeys
			}
		}
	}
	return all, nil
}

func (all spreads) markdown() string {
	table := docpage.Table{append([]string{"Keys"}, foldedSets...)}
	for _, s := range all {
		row := []string{string(s.function)}
		for _, set := range foldedSets {
			row = append(row, docpage.Rounded(s.comparisons[set], 3))
		}
		table.Add(row...)
	}
	return table.Figures()
}

func (spreads) panels() []*plot.Plot { return nil }
