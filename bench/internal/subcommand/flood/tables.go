package flood

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/bench/internal/docpage"
	"github.com/scatterkv/scatter/bench/internal/keysets"
)

const cutMark = "†"

// markdown returns the generated parts of the page, by name. Results without duels leave out that part.
func (r results) markdown() (map[string]string, error) {
	for _, c := range contenders() {
		for _, set := range keysets.All {
			if r.curve(c, set.Name) == nil {
				return nil, fmt.Errorf("the results lack %s on %q", c, set.Name)
			}
		}
	}
	parts := map[string]string{"method": r.method(), "summary": r.summary()}
	if r.all[duels] != nil {
		parts["universal"] = r.duelSummary()
	}
	return parts, nil
}

func (r results) method() string {
	first := r.all[sizeName(r.plan.sizes[0])]
	return fmt.Sprintf("Each store is new and unsynced, with %s keys and %d-byte values. Figures are medians of %d runs, or one run where\n"+
		"the Puts took over %v; %s marks a store that stopped filling after %v. The words are %s.\nMachine: %s.",
		docpage.Count(r.plan.largest()), valueSize, first.Repeats, r.plan.slow, cutMark, first.LoadLimit, first.WordSource, first.Machine)
}

func (r results) mark(s sample) string {
	if s.keys < r.plan.largest() {
		return cutMark
	}
	return ""
}

func (r results) summary() string {
	table := docpage.Table{{"Function", "Get, random keys, µs", "Slowest set", "Get, µs"}}
	for _, c := range contenders() {
		set := r.worstSet(c)
		usual, worst := r.final(c, keysets.All[0].Name), r.final(c, set)
		table.Add(string(c), docpage.Rounded(usual.get, 2)+r.mark(usual), set, docpage.Rounded(worst.get, 2)+r.mark(worst))
	}
	return table.String()
}

func (r results) duelSummary() string {
	worst := slices.MaxFunc(keysets.All, func(a, b keysets.Set) int { return cmp.Compare(r.slowdown(a.Name), r.slowdown(b.Name)) })
	return fmt.Sprintf("Beside random keys of the same lengths, a Put or Get under `universal` takes at most %.2f times as long (%s;\n"+
		"medians of %d pairs). Random keys beside random keys give %.2f.", r.slowdown(worst.Name), worst.Name, r.all[duels].Repeats, r.slowdown(keysets.All[0].Name))
}
