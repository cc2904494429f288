package main

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

const cutMark = "†"

// markdown returns the generated parts of the page, by name.
func (r *results) markdown() map[string]string {
	return map[string]string{"method": r.method(), "summary": r.summary(), "universal": r.duelSummary()}
}

func (r *results) method() string {
	return fmt.Sprintf("Each store is new and unsynced, with %s keys and %d-byte values. Figures are medians of %d runs, or one run where\n"+
		"the Puts took over %v; %s marks a store that stopped filling after %v. The words are %s.\nMachine: %s.",
		docpage.Count(r.plan.largest()), valueSize, r.plan.repeats, r.plan.slow, cutMark, r.plan.putLimit, workload.WordSource(), r.machine)
}

func (r *results) mark(s sample) string {
	if s.keys < r.plan.largest() {
		return cutMark
	}
	return ""
}

func (r *results) summary() string {
	table := docpage.Table{{"Function", "Get, random keys, µs", "Slowest set", "Get, µs"}}
	for _, c := range contenders() {
		set := r.worstSet(c)
		usual, worst := r.final(c, keysets.All[0].Name), r.final(c, set)
		table.Add(string(c), docpage.Rounded(usual.get, 2)+r.mark(usual), set, docpage.Rounded(worst.get, 2)+r.mark(worst))
	}
	return table.String()
}

// slowdown returns how many times as long universal takes on a set as on its
// random twin, for a Put or a Get, whichever is more.
func (r *results) slowdown(set string) float64 {
	return max(median(r.duels[set], func(d duel) float64 { return d.onSet.put / d.onTwin.put }),
		median(r.duels[set], func(d duel) float64 { return d.onSet.get / d.onTwin.get }))
}

func (r *results) duelSummary() string {
	worst := slices.MaxFunc(keysets.All, func(a, b keysets.Set) int { return cmp.Compare(r.slowdown(a.Name), r.slowdown(b.Name)) })
	return fmt.Sprintf("Beside random keys of the same lengths, a Put or Get under `universal` takes at most %.2f times as long (%s;\n"+
		"medians of %d pairs). Random keys beside random keys give %.2f.", r.slowdown(worst.Name), worst.Name, r.plan.pairs, r.slowdown(keysets.All[0].Name))
}

func (r *results) writeCSV(path string) error {
	rows := [][]string{{
		"function", "key_set", "keys_planned", "keys_stored", "runs",
		"puts_per_s", "gets_per_s", "put_p99_ns", "get_p99_ns", "longest_chain",
	}}
	whole := func(v float64) string { return strconv.FormatFloat(v, 'f', 0, 64) }
	for _, c := range contenders() {
		for _, set := range keysets.All {
			for step, samples := range r.grid[pairing{c, set.Name}] {
				s := medianSample(samples)
				rows = append(rows, []string{
					string(c), set.Name, strconv.Itoa(r.plan.sizes[step]), strconv.Itoa(s.keys), strconv.Itoa(len(samples)),
					whole(1e6 / s.put), whole(1e6 / s.get), whole(1e3 * s.putP99), whole(1e3 * s.getP99), strconv.Itoa(s.longestChain),
				})
			}
		}
	}
	var text bytes.Buffer
	if err := csv.NewWriter(&text).WriteAll(rows); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}
