package tree

import (
	"bytes"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// Verify reads every page, and returns the first damage. It is for the writer.
func (t *Tree) Verify() error {
	var v verifier
	if t.height > 0 {
		if err := v.visit(t, t.root, t.height, keyspan.Span{}); err != nil {
			return err
		}
	}
	if v.keys != t.count || v.pages != t.pages.Len()-uint64(len(t.spare)) {
		return t.damage(t.root)
	}
	return nil
}

type verifier struct{ keys, pages uint64 }

func (v *verifier) visit(t *Tree, number uint32, level int, fences keyspan.Span) error {
	var n node
	r := run{level: level, lower: fences.From, upper: fences.To}
	if err := t.read(number, level, &n); err != nil {
		return err
	} else if !r.take(&n) || !isSound(&n, &r, fences) {
		return t.damage(number)
	}
	v.pages++
	if level == leafLevel {
		v.keys += uint64(n.count)
		return nil
	}
	for i, child := range r.children {
		below := keyspan.Span{From: r.list.Keys[i], To: fences.To}
		if i+1 < n.count {
			below.To = r.list.Keys[i+1]
		}
		if err := v.visit(t, child, level-1, below); err != nil {
			return err
		}
	}
	return nil
}

// isSound checks a node against the run of its entries.
func isSound(n *node, r *run, fences keyspan.Span) bool {
	keys := r.list.Keys
	if n.level > leafLevel && (n.count < 2 || !bytes.Equal(keys[0], fences.From)) {
		return false
	}
	for i, key := range keys {
		if at, found := n.search(key); !found || at != i || !fences.Contains(key) || i > 0 && bytes.Compare(keys[i-1], key) >= 0 {
			return false
		}
	}
	return bytes.Equal(n.prefix(), r.prefix(0, n.count)) && n.used() == r.size(0, n.count)
}
