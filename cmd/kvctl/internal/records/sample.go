package records

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// sampleRows is how many rows, blank ones and remarks aside, may hold the title and the header.
const sampleRows = 30

// noDelimiter makes a sample of whole lines: text has no zero bytes.
const noDelimiter = 0

// sample is the start of a table, split with one candidate for the delimiter.
type sample struct {
	delimiter byte
	rows      []sampleRow // none is blank
	broken    bool        // the quoting of the next row is wrong
	cut       bool        // the next row goes on past the head
	header    int         // index in rows of the header that its names give away, or -1
}

type sampleRow struct {
	cells      []string
	filled     int
	remark     bool
	line       int64
	afterBlank bool
}

func newSample(head []byte, delimiter byte, opts ReadOptions) sample {
	s := sample{delimiter: delimiter}
	rows := newRowScanner(newScanner(bytes.NewReader(head)), delimiter, opts)
	for size, afterBlank := 0, false; size < sampleRows && rows.skipComments(opts.Comment) == nil; {
		var cells []*item
		line := rows.line
		shape, err := rows.next(func(int) *item {
			cells = append(cells, &item{limit: headSize})
			return cells[len(cells)-1]
		})
		s.cut = len(head) == headSize && len(rows.peek(1)) == 0
		if err == io.EOF || s.cut {
			break
		}
		if s.broken = err != nil; s.broken {
			break
		}
		if shape.filled > 0 {
			row := sampleRow{filled: shape.filled, remark: shape.remark, line: line, afterBlank: afterBlank}
			for _, cell := range cells {
				row.cells = append(row.cells, strings.TrimSpace(string(cell.tail)))
			}
			if s.rows = append(s.rows, row); !row.remark {
				size++
			}
		}
		afterBlank = shape.filled == 0
	}
	s.header = s.namedHeader(opts)
	return s
}

// count returns how many rows match. Remarks say nothing about a table, and never do.
func (s sample) count(match func(sampleRow) bool) (n int) {
	for _, row := range s.rows {
		if !row.remark && match(row) {
			n++
		}
	}
	return n
}

func (s sample) size() int { return s.count(func(sampleRow) bool { return true }) }

// splitRows counts the rows in which the delimiter occurs.
func (s sample) splitRows() int { return s.count(func(r sampleRow) bool { return len(r.cells) > 1 }) }

func (s sample) splitsMostRows() bool { return 2*s.splitRows() > s.size() }

func (s sample) splitsEveryRow() bool { return !s.broken && s.size() > 0 && s.splitRows() == s.size() }

func (s sample) isRectangle() bool {
	width := s.width()
	return s.splitsEveryRow() && s.count(func(r sampleRow) bool { return len(r.cells) == width }) == s.size()
}

func (s sample) isOneColumn() bool {
	return s.count(func(r sampleRow) bool { return r.filled > 1 }) == 0
}

// width is the number of cells in the longest row.
func (s sample) width() (n int) {
	for _, row := range s.rows {
		if !row.remark {
			n = max(n, len(row.cells))
		}
	}
	return n
}

var sepPattern = regexp.MustCompile(`^(?i:sep=([^"\r\n])|"sep=([^"\r\n])")(?:\r|\n|$)`)

// sepLine reads the first line by which spreadsheets name the delimiter.
func sepLine(head []byte) (delimiter byte, found bool) {
	match := sepPattern.FindSubmatch(head)
	if match == nil {
		return 0, false
	}
	named := slices.Concat(match[1], match[2])
	if len(named) != 1 || named[0] == 0 {
		return 0, false
	}
	return named[0], true
}

// delimiters lists the usual candidates, the format's own first.
func delimiters(f Format) []byte {
	if f == TSV {
		return []byte("\t,;")
	}
	return []byte(",;\t")
}

// bestSample picks the delimiter.
func bestSample(head []byte, opts ReadOptions) (sample, error) {
	if opts.Delimiter != 0 {
		return newSample(head, opts.Delimiter, opts), nil
	}
	var samples, rectangles []sample
	for i, delimiter := range delimiters(opts.Format) {
		s := newSample(head, delimiter, opts)
		// Tabs are too rare in text to be in every row by chance.
		if s.header >= 0 || i == 0 && delimiter == '\t' && s.splitsEveryRow() {
			return s, nil
		}
		if samples = append(samples, s); s.isRectangle() {
			rectangles = append(rectangles, s)
		}
	}
	best := slices.MaxFunc(samples, func(a, b sample) int { return a.splitRows() - b.splitRows() })
	// Bars also join the parts of keys and the items of lists, so they come last.
	switch bars := newSample(head, '|', opts); {
	case bars.header >= 0, bars.isRectangle() && !best.splitsEveryRow():
		return bars, nil
	case len(rectangles) == 0:
		return best, nil
	case len(rectangles) == 1:
		return rectangles[0], nil
	}
	return sample{}, fmt.Errorf("both %q and %q could separate the columns: choose with --delimiter",
		rectangles[0].delimiter, rectangles[1].delimiter)
}
