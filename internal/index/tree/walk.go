package tree

import (
	"github.com/scatterkv/scatter/internal/base/keyspan"
	"github.com/scatterkv/scatter/internal/base/steps"
)

// walk merges a file and the layers above it. Its methods take a depth, and give the keys as the
// file and so many of the layers have them.
type walk struct {
	span   keyspan.Span
	file   fileCursor
	layers [2]layerWalk // the lower first
}

type layerWalk struct {
	*layer
	nextAdded, nextRemoved cursor

	// The next key from below that the layer does not hide, once it has been read.
	key         []byte
	hint        uint64
	read, found bool

	leaptAt []byte // the key that caused the last leap
}

// visit gives visit the keys of a span. The layers, the lower first, may be nil.
func (f *file) visit(layers [2]*layer, span keyspan.Span, visit func(key []byte, hint uint64) bool) (err error) {
	defer f.catch(&err)
	var w walk
	w.span, w.file.file = span, f
	depth := 0
	for _, l := range layers {
		if !l.isEmpty() {
			w.layers[depth].layer = l
			depth++
		}
	}
	w.start(depth, span)
	for {
		key, hint, found := w.next(depth)
		if !found || w.file.err != nil || !visit(key, hint) {
			return w.file.err
		}
	}
}

func (w *walk) start(depth int, span keyspan.Span) {
	w.file.start(span)
	for i := range depth {
		l := &w.layers[i]
		l.nextAdded, l.nextRemoved, l.read = l.added.first(span), l.removed.first(span), false
		l.leaptAt = nil
	}
}

func (w *walk) next(depth int) (key []byte, hint uint64, found bool) {
	if depth == 0 {
		return w.file.next()
	}
	l := &w.layers[depth-1]
	if !l.read {
		l.key, l.hint, l.found = w.nextKept(depth)
	}
	order := -1
	if l.found {
		order = l.nextAdded.compare(l.key)
	}
	l.read = order < 0
	if order > 0 {
		return l.key, l.hint, true
	} else if l.nextAdded.leaf == nil {
		return nil, 0, false
	}
	key, hint = l.nextAdded.key, l.nextAdded.number
	l.nextAdded.advance()
	return key, hint, true
}

// A run of removed keys is looked up among the gaps at the first of these lengths, and becomes
// one at the second.
const longRun, gapRun = 8, 32

// nextKept returns the next key from below a layer that the layer does not hide.
func (w *walk) nextKept(depth int) (key []byte, hint uint64, found bool) {
	l := &w.layers[depth-1]
	var run int            // removed keys that have been passed
	var first, last []byte // of them
	for {
		key, hint, found = w.next(depth - 1)
		if !found {
			break
		} else if l.cleared.Len() > 0 {
			if span, hidden := l.cleared.Find(key); hidden {
				w.leap(depth, key, span)
				continue
			}
		}
		if !l.nextRemoved.reaches(key) {
			break
		} else if run == 0 {
			first = key
		}
		steps.Add(1)
		run, last = run+1, key
		if run%gapRun != longRun {
			continue
		} else if gap, known := l.findGap(key); known {
			w.leap(depth, key, gap)
		}
	}
	if run >= gapRun && w.file.err == nil {
		l.addGap(first, last)
	}
	return key, hint, found
}

// leap passes the span around a key in which a layer hides every key.
func (w *walk) leap(depth int, key []byte, hidden keyspan.Span) {
	l, rest := &w.layers[depth-1], w.span
	if l.leaptAt != nil && rest.Compare(key, l.leaptAt) <= 0 { // the file is out of order
		w.file.err = w.file.file.data.Damage(0, impossibleNode)
	}
	l.leaptAt = key
	switch {
	case rest.Reverse && len(hidden.From) > 0:
		rest.To = hidden.From
	case !rest.Reverse && hidden.To != nil:
		rest.From = hidden.To
	default:
		rest.To = []byte{}
	}
	w.start(depth-1, rest)
	l.nextRemoved = l.removed.first(rest)
}
