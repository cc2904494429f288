package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/keysets"
	"github.com/scatterkv/scatter/bench/internal/workload"
)

// target is how many times its time on random keys universal may take on any set.
const target = 1.2

const cutMark = "†"

// markdown returns the generated parts of the page, by name.
func (r *results) markdown() map[string]string {
	return map[string]string{"method": r.method(), "key-sets": keySetTable(), "summary": r.summary(), "target": r.targetTable()}
}

func (r *results) method() string {
	var sizes []string
	for _, n := range r.plan.sizes {
		sizes = append(sizes, docpage.Count(n))
	}
	return fmt.Sprintf("Machine: %s.\n"+
		"Each cell is a new store with %s keys and %d-byte values. A figure is the median of %d interleaved runs,\n"+
		"or a single run where the Puts took over %v. After %v a cell stops adding keys and is measured as it\n"+
		"stands; %s marks these, and their times would be longer with all the keys. The words are %s.",
		r.machine, strings.Join(sizes, " / "), valueSize, r.plan.repeats, r.plan.slow, r.plan.putLimit, cutMark, workload.WordSource())
}

func keySetTable() string {
	table := docpage.Table{{"Key set", "Keys"}}
	for _, set := range keysets.All {
		table.Add(set.Name, set.Recipe)
	}
	return table.String()
}

func (r *results) mark(s sample) string {
	if s.keys < r.plan.largest() {
		return cutMark
	}
	return ""
}

func (r *results) summary() string {
	table := docpage.Table{{"Function", "Key set", "Keys", "Puts, 1,000/s", "Gets, 1,000/s", "Put p99, µs", "Get p99, µs", "Longest chain"}}
	for _, c := range contenders() {
		for i, set := range []string{keysets.All[0].Name, r.worstSet(c)} {
			s, name := r.final(c, set), ""
			if i == 0 {
				name = "**" + string(c) + "**"
			}
			table.Add(name, set, docpage.Count(s.keys)+r.mark(s),
				docpage.Rounded(1000/s.put, 2), docpage.Rounded(1000/s.get, 2),
				docpage.Rounded(s.putP99, 2), docpage.Rounded(s.getP99, 2), docpage.Count(s.longestChain))
		}
	}
	return table.String()
}

func (r *results) targetTable() string {
	table := docpage.Table{{"Key set", "Put, µs", "Times random", "Get, µs", "Times random", "Longest chain", "With random"}}
	worst, worstAt := 0.0, ""
	for _, set := range keysets.All {
		duels := r.duels[set.Name]
		var onSet, onTwin []sample
		for _, d := range duels {
			onSet, onTwin = append(onSet, d.onSet), append(onTwin, d.onTwin)
		}
		put := median(duels, func(d duel) float64 { return d.onSet.put / d.onTwin.put })
		get := median(duels, func(d duel) float64 { return d.onSet.get / d.onTwin.get })
		if max(put, get) > worst {
			worst, worstAt = max(put, get), set.Name
		}
		s := medianSample(onSet)
		table.Add(set.Name+r.mark(s), docpage.Rounded(s.put, 2), fmt.Sprintf("%.2f", put), docpage.Rounded(s.get, 2), fmt.Sprintf("%.2f", get),
			docpage.Count(s.longestChain), docpage.Count(medianSample(onTwin).longestChain))
	}
	verdict := "met"
	if worst > target {
		verdict = "**missed**"
	}
	return fmt.Sprintf("%s\nEach ratio is the median of %d pairs of runs with %s keys. The highest is %.2f (%s), so the target of %.1f is %s.\n",
		table, r.plan.pairs, docpage.Count(r.plan.largest()), worst, worstAt, target, verdict)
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
