package read

import (
	"bytes"

	"github.com/scatterkv/scatter/internal/base/keyspan"
)

// deletedKeys is the keys that have left the tree while an open view has them. The history knows
// their records, but not their order. Each is stamped with the serial of the last view opened
// before its delete, so that later views take no time for it.
type deletedKeys struct{ keys keyspan.Map[struct{}] }

// add notes a key, which if it is new becomes the duty of a view that has it.
func (d *deletedKeys) add(key []byte, lastView uint64, duties *duties) {
	before := d.keys.Len()
	key = append([]byte{}, key...)
	d.keys.PutStamped(key, struct{}{}, lastView)
	if d.keys.Len() > before {
		duties.deleted = append(duties.deleted, key)
	}
}

// merge appends the first keys of a span, at most so many, from among those that are present in
// the tree and those deleted since the view of that serial was opened.
func (d *deletedKeys) merge(dst, present [][]byte, span keyspan.Span, limit int, serial uint64) [][]byte {
	for key := range d.keys.Since(serial, span) {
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
