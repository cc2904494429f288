package scatterraft

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/scatterkv/scatter/kv"
)

// span is the log indexes from first to last, both included.
type span struct{ first, last uint64 }

// spans says which indexes a log holds, since a hash table cannot. They are in order
// and do not touch. There is one, and another for each gap that a snapshot has left.
// Methods return new lists, so readers need no lock.
type spans []span

func (s spans) with(index uint64) spans {
	all := append(slices.Clone(s), span{index, index})
	slices.SortFunc(all, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	merged := all[:1]
	for _, next := range all[1:] {
		if end := &merged[len(merged)-1].last; next.first <= *end || next.first-1 == *end {
			*end = max(*end, next.last)
		} else {
			merged = append(merged, next)
		}
	}
	return merged
}

func (s spans) without(cut span) (rest spans) {
	for _, held := range s {
		if held.first < cut.first {
			rest = append(rest, span{held.first, min(held.last, cut.first-1)})
		}
		if held.last > cut.last {
			rest = append(rest, span{max(held.first, cut.last+1), held.last})
		}
	}
	return rest
}

func (s spans) within(bounds span) (inside spans) {
	for _, held := range s {
		if part := (span{max(held.first, bounds.first), min(held.last, bounds.last)}); part.first <= part.last {
			inside = append(inside, part)
		}
	}
	return inside
}

// bounds is zero for an empty log.
func (s spans) bounds() span {
	if len(s) == 0 {
		return span{}
	}
	return span{s[0].first, s[len(s)-1].last}
}

func (s spans) encode() (data []byte) {
	for _, held := range s {
		data = binary.LittleEndian.AppendUint64(data, held.first)
		data = binary.LittleEndian.AppendUint64(data, held.last)
	}
	return data
}

func decodeSpans(data []byte) (s spans, err error) {
	if len(data)%16 != 0 {
		return nil, fmt.Errorf("the list of log indexes has %d bytes: %w", len(data), kv.ErrCorrupt)
	}
	for pair := range slices.Chunk(data, 16) {
		s = append(s, span{binary.LittleEndian.Uint64(pair), binary.LittleEndian.Uint64(pair[8:])})
	}
	return s, nil
}
