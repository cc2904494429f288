package tree

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/machine"
)

// Journal is changes in the order in which they were made. Each is an op, a byte; the length of
// a key, a varint; and the key. An insertion goes on with its hint, a varint. A cleared span goes
// on with its upper bound, as a second key that is empty if there is none.
type Journal []byte

type op byte

const (
	deleted op = iota
	inserted
	cleared
)

func appendKey(j Journal, key []byte) Journal {
	return append(binary.AppendUvarint(j, uint64(len(key))), key...)
}

func (j *Journal) append(op op, key []byte, hint uint64) {
	*j = appendKey(append(*j, byte(op)), key)
	if op == inserted {
		*j = binary.AppendUvarint(*j, hint)
	}
}

func (j *Journal) appendSpan(span keyspan.Span) {
	if !span.IsEmpty() {
		j.append(cleared, span.From, 0)
		*j = appendKey(*j, span.To)
	}
}

// Replay makes the changes again, and reports whether they were possible. There must be no
// readers, and the tree must have no journal.
//
// Between cleared spans only the order of each key's own changes matters. So it makes those in
// about the order of their keys, which takes half the time.
func (j Journal) Replay(t *Tree) bool {
	var run keyedChanges
	r := journalReader{rest: j}
	for len(r.rest) > 0 {
		offset := len(j) - len(r.rest)
		switch op, key, _ := r.change(); op {
		case deleted, inserted:
			run.add(offset, key)
		case cleared:
			run.replay(j, t)
			t.Clear(keyspan.Span{From: bytes.Clone(key), To: append([]byte(nil), r.key()...)})
		default:
			return false
		}
	}
	run.replay(j, t)
	return !r.cutShort
}

// keyedChanges is insertions and deletions of one journal.
type keyedChanges struct {
	offsets []uint64
	prefix  []byte // that their keys share
}

func (c *keyedChanges) add(offset int, key []byte) {
	if len(c.offsets) == 0 {
		c.prefix = key
	}
	c.prefix = c.prefix[:sharedLength(c.prefix, key)]
	c.offsets = append(c.offsets, uint64(offset))
}

// replay makes the changes and forgets them. To sort them, it fills the spare bits of each offset
// with the bytes of its key that follow the prefix.
func (c *keyedChanges) replay(j Journal, t *Tree) {
	mask := uint64(1)<<bits.Len(uint(len(j))) - 1
	for i, offset := range c.offsets {
		var head [8]byte
		r := journalReader{rest: j[offset:]}
		_, key, _ := r.change()
		copy(head[:], key[len(c.prefix):])
		c.offsets[i] |= binary.BigEndian.Uint64(head[:]) &^ mask
	}
	slices.Sort(c.offsets)
	for block := range slices.Chunk(c.offsets, machine.PrefetchBatch) {
		var ahead machine.Prefetcher
		for _, word := range block {
			ahead.Add(&j[word&mask])
		}
		ahead.Flush()
		for _, word := range block {
			r := journalReader{rest: j[word&mask:]}
			if op, key, hint := r.change(); op == inserted {
				t.Insert(key, hint)
			} else {
				t.Delete(key)
			}
		}
	}
	c.offsets = c.offsets[:0]
}

type journalReader struct {
	rest     []byte
	cutShort bool
}

func (r *journalReader) number() uint64 {
	number, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.rest, r.cutShort = nil, true
		return 0
	}
	r.rest = r.rest[n:]
	return number
}

func (r *journalReader) key() (key []byte) {
	if length := r.number(); length > uint64(len(r.rest)) {
		r.rest, r.cutShort = nil, true
	} else {
		key, r.rest = r.rest[:length], r.rest[length:]
	}
	return key
}

// change leaves the upper bound of a cleared span unread.
func (r *journalReader) change() (_ op, key []byte, hint uint64) {
	kind := op(r.number())
	key = r.key()
	if kind == inserted {
		hint = r.number()
	}
	return kind, key, hint
}
