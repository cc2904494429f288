package tree

import (
	"bytes"
	"encoding/binary"

	"github.com/scatterkv/scatter/internal/base/keyspan"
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
func (j Journal) Replay(t *Tree) bool {
	r := journalReader{rest: j}
	for len(r.rest) > 0 {
		op := op(r.number())
		key := r.key()
		switch op {
		case deleted:
			t.Delete(key)
		case inserted:
			t.Insert(key, r.number())
		case cleared:
			t.Clear(keyspan.Span{From: bytes.Clone(key), To: append([]byte(nil), r.key()...)})
		default:
			return false
		}
	}
	return !r.cutShort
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
