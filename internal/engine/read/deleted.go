package read

import (
	"bytes"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// deletedKeys is the keys that have left the tree while an open view may have them. The history
// knows their records, but only by hash. A key that no view has only costs a range a lookup.
type deletedKeys struct{ keys keyspan.Set }

// note follows the history's own note of the key's record.
func (d *deletedKeys) note(key []byte, h history) {
	if !h.mayHave(key) {
		return
	}
	d.keys.Add(key)
	// Past this, most belong to views that have closed.
	if d.keys.Len() > 2*len(h)+64 {
		d.keys.Keep(h.mayHave)
	}
}

// merge appends the first keys of a span, at most so many, from among the deleted keys and
// those that are present in the tree.
func (d *deletedKeys) merge(dst, present [][]byte, span keyspan.Span, limit int) [][]byte {
	for key := range d.keys.In(span) {
		for ; len(present) > 0 && span.Compare(present[0], key) < 0; present = present[1:] {
			dst = append(dst, present[0])
		}
		if len(dst) >= limit {
			break
		} else if len(present) == 0 || !bytes.Equal(present[0], key) {
			dst = append(dst, key)
		}
	}
	dst = append(dst, present...)
	return dst[:min(len(dst), limit)]
}
