package records

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// sampleRows is how many rows, blank ones aside, may hold the title and the header.
const sampleRows = 30

// layout is how a table is arranged.
type layout struct {
	delimiter              byte
	headerLine             int64 // 0: there is no header; the rows above it are a title
	keyColumn, valueColumn int   // from 0
	width                  int   // cells in the header; 0 without one
}

// sample is the start of a table, split with one candidate for the delimiter.
type sample struct {
	delimiter byte
	rows      []sampleRow // none is blank
	broken    bool        // the quoting of the next row is wrong
	header    int         // index in rows, or -1
}

type sampleRow struct {
	cells      []string
	filled     int
	line       int64
	afterBlank bool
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

// delimiters lists the candidates, the format's own first.
func delimiters(f Format) []byte {
	if f == TSV {
		return []byte("\t,;")
	}
	return []byte(",;\t")
}

func newSample(head []byte, delimiter byte, opts ReadOptions) sample {
	s := sample{delimiter: delimiter}
	rows := newRowScanner(newScanner(bytes.NewReader(head)), delimiter, opts)
	for afterBlank := false; len(s.rows) < sampleRows; {
		var cells []*item
		line := rows.line
		shape, err := rows.next(func(int) *item {
			cells = append(cells, &item{limit: headSize})
			return cells[len(cells)-1]
		})
		cutByHead := len(head) == headSize && len(rows.peek(1)) == 0
		if err == io.EOF || cutByHead {
			break
		}
		if s.broken = err != nil; s.broken {
			break
		}
		if shape.filled > 0 {
			row := sampleRow{filled: shape.filled, line: line, afterBlank: afterBlank}
			for _, cell := range cells {
				row.cells = append(row.cells, strings.TrimSpace(string(cell.tail)))
			}
			s.rows = append(s.rows, row)
		}
		afterBlank = shape.filled == 0
	}
	s.header = s.findHeader(opts)
	return s
}

// column returns the index of the cell that reads name, in that case if any does.
func (r sampleRow) column(name string) int {
	if i := slices.Index(r.cells, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(r.cells, func(cell string) bool { return strings.EqualFold(cell, name) })
}

func (r sampleRow) isHeader(opts ReadOptions) bool {
	if opts.Key == "" && opts.Value == "" {
		return r.column("key") >= 0 && r.column("value") >= 0
	}
	has := func(name string) bool { return name == "" || r.column(name) >= 0 }
	return (r.filled > 1 || opts.Key == opts.Value) && has(opts.Key) && has(opts.Value)
}

// findHeader takes a row that reads key, value for a record if the rows above
// it look like records of the same table, unless they are few and set apart.
func (s sample) findHeader(opts ReadOptions) int {
	i := slices.IndexFunc(s.rows, func(r sampleRow) bool { return r.isHeader(opts) })
	if i < 0 || opts.NoHeader {
		return -1
	}
	if opts.Key != "" || opts.Value != "" {
		return i
	}
	header := s.rows[i]
	records := 0
	for _, above := range s.rows[:i] {
		if above.filled > 1 && len(above.cells) == len(header.cells) {
			records++
		}
	}
	if records == 0 || records <= 2 && header.afterBlank {
		return i
	}
	return -1
}

// splitRows counts the rows in which the delimiter occurs.
func (s sample) splitRows() (n int) {
	for _, row := range s.rows {
		if len(row.cells) > 1 {
			n++
		}
	}
	return n
}

func (s sample) splitsEveryRow() bool {
	return !s.broken && len(s.rows) > 0 && s.splitRows() == len(s.rows)
}

func (s sample) isRectangle() bool {
	return s.splitsEveryRow() &&
		!slices.ContainsFunc(s.rows, func(r sampleRow) bool { return len(r.cells) != len(s.rows[0].cells) })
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
	switch len(rectangles) {
	case 0:
		return slices.MaxFunc(samples, func(a, b sample) int { return a.splitRows() - b.splitRows() }), nil
	case 1:
		return rectangles[0], nil
	}
	return sample{}, fmt.Errorf("both %q and %q could separate the columns: choose with --delimiter",
		rectangles[0].delimiter, rectangles[1].delimiter)
}

// findLayout works out a table's layout from its head, which has no sep= line.
func findLayout(head []byte, opts ReadOptions) (layout, error) {
	s, err := bestSample(head, opts)
	if err != nil {
		return layout{}, err
	}
	if s.header < 0 {
		if opts.Key != "" || opts.Value != "" {
			return layout{}, s.missingHeader(opts)
		}
		return layout{delimiter: s.delimiter, valueColumn: 1}, nil
	}

	header := s.rows[s.header]
	l := layout{
		delimiter:   s.delimiter,
		headerLine:  header.line,
		keyColumn:   header.column(cmp.Or(opts.Key, "key")),
		valueColumn: header.column(cmp.Or(opts.Value, "value")),
		width:       len(header.cells),
	}
	switch {
	case header.filled == 2 && opts.Key == "":
		l.keyColumn = 1 - l.valueColumn
	case header.filled == 2 && opts.Value == "":
		l.valueColumn = 1 - l.keyColumn
	case l.keyColumn < 0 || l.valueColumn < 0:
		return l, fmt.Errorf("the columns are %q: name both --key and --value", header.cells)
	}
	for _, i := range []int{l.keyColumn, l.valueColumn} {
		if slices.Contains(header.cells[i+1:], header.cells[i]) {
			return l, fmt.Errorf("two columns are named %q: rename one", header.cells[i])
		}
	}
	return l, nil
}

func (s sample) missingHeader(opts ReadOptions) error {
	wanted := slices.DeleteFunc([]string{opts.Key, opts.Value}, func(name string) bool { return name == "" })
	for _, row := range s.rows {
		if row.filled > 1 {
			return fmt.Errorf("no header has the columns %q; the table begins %s", wanted,
				excerpt([]byte(strings.Join(row.cells, ", "))))
		}
	}
	return fmt.Errorf("no header has the columns %q", wanted)
}
