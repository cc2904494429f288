package analysis

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
)

const (
	histogramRows = 16 // for the likely lengths; the unlikely ones add two
	barWidth      = 40
)

// Table returns the results as aligned text, one to a line.
func Table(results []Result) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "rank\thash\tbuckets\tload\tlongest (chance)\tprobes (chance)\tlinear\tchi-squared (sd)\tverdict")
	for i, r := range results {
		linear := "-"
		if r.LinearProbes > 0 {
			linear = fmt.Sprintf("%.2f", r.LinearProbes)
		}
		fmt.Fprintf(w, "%d\t%s\t%d\t%.2f\t%d (%.1f)\t%.2f (%.2f)\t%s\t%.0f (%+.1f)\t%s\n",
			i+1, r.Hash, r.Buckets, r.Load, r.LongestChain, r.ChanceLongestChain,
			r.Probes, r.ChanceProbes, linear, r.ChiSquared, r.Deviation, r.Verdict)
	}
	_ = w.Flush() // a strings.Builder cannot fail
	return text.String()
}

// bin is a row of a histogram: the chains with a length in [from, to].
type bin struct {
	from, to      int
	buckets, keys int
	chance        float64 // expected buckets
}

func (r Result) bins() []bin {
	shortest, longest := r.chance.likelyLengths()
	width := (longest-shortest)/histogramRows + 1
	var bins []bin
	if least := r.Chains[0].Length; least < shortest {
		bins = append(bins, bin{from: least, to: shortest - 1})
	}
	from := shortest
	for ; from <= longest; from += width {
		bins = append(bins, bin{from: from, to: from + width - 1})
	}
	if r.LongestChain >= from {
		bins = append(bins, bin{from: from, to: r.LongestChain})
	}
	for i := range bins {
		b := &bins[i]
		b.chance = r.chance.bucketsWithAtLeast(b.from) - r.chance.bucketsWithAtLeast(b.to+1)
		for _, c := range r.Chains {
			if b.from <= c.Length && c.Length <= b.to {
				b.buckets += c.Buckets
				b.keys += c.Buckets * c.Length
			}
		}
	}
	return bins
}

// Histogram draws the buckets by the length of their chain, beside chance, and
// then where in the table the keys lie.
func (r Result) Histogram() string {
	bins := r.bins()
	most := 0
	for _, b := range bins {
		most = max(most, b.buckets)
	}
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(w, "chain\tkeys\tbuckets\tchance\t")
	for _, b := range bins {
		lengths := fmt.Sprint(b.from)
		if b.to > b.from {
			lengths += fmt.Sprint("-", b.to)
		}
		bar := strings.Repeat("█", share(float64(b.buckets), float64(most), barWidth))
		fmt.Fprintf(w, "%s\t%d\t%d\t%.0f\t%s\n", lengths, b.keys, b.buckets, b.chance, strings.TrimRight(" "+bar, " "))
	}
	_ = w.Flush() // a strings.Builder cannot fail

	heights := []rune(" ▁▂▃▄▅▆▇█")
	text.WriteString("  keys from the first bucket to the last:\n  |")
	for _, load := range r.Regions {
		text.WriteRune(heights[share(load, slices.Max(r.Regions), len(heights)-1)])
	}
	text.WriteString("|\n")
	return text.String()
}

// share scales v from [0, most] to [0, steps]. It rounds up, so that only nothing
// is drawn as nothing.
func share(v, most float64, steps int) int {
	return int(math.Ceil(v / most * float64(steps)))
}
