package keyspan

import (
	"bytes"
	"iter"
	"slices"
	"sort"
)

// Set is keys in order, on the Go heap. The zero Set is empty.
type Set struct {
	runs  [][][]byte // in order; each has from one to maxRun keys
	count int
}

// maxRun bounds the keys that an insertion moves. It is untuned.
const maxRun = 256

// Len returns the number of keys.
func (s *Set) Len() int { return s.count }

// seek returns the place of the first key that is not less than the given one, or the end
// of the last run. The set must have a run.
func (s *Set) seek(key []byte) (run, i int, found bool) {
	run = sort.Search(len(s.runs)-1, func(r int) bool { return bytes.Compare(s.runs[r+1][0], key) > 0 })
	i, found = slices.BinarySearchFunc(s.runs[run], key, bytes.Compare)
	return run, i, found
}

// Add takes in a copy of the key, unless it is there.
func (s *Set) Add(key []byte) {
	if s.count == 0 {
		s.runs = [][][]byte{nil}
	}
	run, i, found := s.seek(key)
	if found {
		return
	}
	s.count++
	keys := slices.Insert(s.runs[run], i, append([]byte{}, key...))
	s.runs[run] = keys
	if len(keys) > maxRun {
		s.runs = slices.Replace(s.runs, run, run+1, slices.Clone(keys[:maxRun/2]), slices.Clone(keys[maxRun/2:]))
	}
}

// Keep drops the keys that keep rejects.
func (s *Set) Keep(keep func(key []byte) bool) {
	var kept [][]byte
	for key := range s.In(Span{}) {
		if keep(key) {
			kept = append(kept, key)
		}
	}
	s.runs, s.count = nil, len(kept)
	for keys := range slices.Chunk(kept, maxRun) {
		s.runs = append(s.runs, slices.Clone(keys))
	}
}

// In visits the keys of a span. They stay valid, but the set must not change during the visit.
func (s *Set) In(span Span) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		switch {
		case s.count == 0:
		case span.Reverse:
			s.descend(span, yield)
		default:
			s.ascend(span, yield)
		}
	}
}

func (s *Set) ascend(span Span, yield func([]byte) bool) {
	for run, i, _ := s.seek(span.From); run < len(s.runs); run, i = run+1, 0 {
		for _, key := range s.runs[run][i:] {
			if span.EndsBy(key) || !yield(key) {
				return
			}
		}
	}
}

func (s *Set) descend(span Span, yield func([]byte) bool) {
	run, end := len(s.runs)-1, maxRun
	if span.To != nil {
		run, end, _ = s.seek(span.To)
	}
	for ; run >= 0; run, end = run-1, maxRun {
		for _, key := range slices.Backward(s.runs[run][:min(end, len(s.runs[run]))]) {
			if bytes.Compare(key, span.From) < 0 || !yield(key) {
				return
			}
		}
	}
}
