package records

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// column returns the index of the cell that reads name, in that case if any does.
func (r sampleRow) column(name string) int {
	if i := slices.Index(r.cells, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(r.cells, func(cell string) bool { return strings.EqualFold(cell, name) })
}

func (r sampleRow) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return r.column(name) < 0 })
}

// picks returns what --key and --value were given.
func (o ReadOptions) picks() []string {
	return slices.DeleteFunc([]string{o.Key, o.Value}, func(pick string) bool { return pick == "" })
}

// pickedNames returns the picks that cannot be numbers of columns.
func (o ReadOptions) pickedNames() []string {
	return slices.DeleteFunc(o.picks(), func(pick string) bool { return columnNumber(pick) > 0 })
}

// columnNumber returns the number that pick is, or 0 if it can only be a name.
func columnNumber(pick string) int {
	n, err := strconv.ParseUint(pick, 10, 31)
	if err != nil {
		return 0
	}
	return int(n)
}

// rowWith returns the first row that has the names, or -1. A row of one cell is taken
// for a title, unless lone is set.
func (s sample) rowWith(names []string, lone bool) int {
	return slices.IndexFunc(s.rows, func(r sampleRow) bool { return (r.filled > 1 || lone) && r.has(names...) })
}

// namedHeader finds the row with the names that were asked for, or else with key and
// value. The latter is a record if the rows above it look like records of the same
// table, unless they are few and set apart.
func (s sample) namedHeader(opts ReadOptions) int {
	if opts.NoHeader {
		return -1
	}
	if names := opts.pickedNames(); len(names) > 0 {
		return s.rowWith(names, opts.Key == opts.Value)
	}
	i := s.rowWith([]string{"key", "value"}, false)
	if i < 0 {
		return -1
	}
	header := s.rows[i]
	records := s.count(func(r sampleRow) bool {
		return r.line < header.line && r.filled > 1 && len(r.cells) == len(header.cells)
	})
	if records == 0 || records <= 2 && header.afterBlank {
		return i
	}
	return -1
}

// firstRow returns the row with which the table begins, below titles and comments, or -1.
func (s sample) firstRow() int {
	width := s.width()
	for i, row := range s.rows {
		title := row.filled == 1 && (len(row.cells) == 1 || i+1 < len(s.rows) && s.rows[i+1].afterBlank)
		switch {
		case row.remark && (width == 1 || len(row.cells) != width):
		case title && width > 1:
		default:
			return i
		}
	}
	return -1
}

// findHeader returns the index of the header, or -1. It never guesses: a row is the
// header only by the names in it, or by --header.
func (s sample) findHeader(opts ReadOptions) (int, error) {
	first, picks, width := s.firstRow(), opts.picks(), s.width()
	named := slices.ContainsFunc(picks, func(pick string) bool {
		return columnNumber(pick) == 0 || columnNumber(pick) > width && first >= 0
	})
	switch {
	case s.header >= 0:
		return s.header, nil
	case first < 0 && opts.Header && s.cut:
		return -1, fmt.Errorf("no header ends within the first %d bytes: pass over it with --skip", headSize)
	case (first < 0 || opts.NoHeader) && !named:
		return -1, nil
	case named:
		// A name such as 2024, or that of the only column.
		if i := s.rowWith(picks, s.isOneColumn()); i >= 0 && !opts.NoHeader {
			return i, nil
		}
		return -1, s.missingColumns(picks)
	case opts.Header:
		return first, nil
	case len(picks) == 0 || !s.rows[first].has(picks...):
		return -1, nil
	case s.rows[first].countsFromZero():
		return first, nil
	}
	return -1, fmt.Errorf("%q may be numbers of columns or names in the first row: pass --no-header or --header", picks)
}

// countsFromZero recognises the header that pandas gives to columns without names.
func (r sampleRow) countsFromZero() bool {
	cells := slices.DeleteFunc(slices.Clone(r.cells), func(cell string) bool { return cell == "" })
	for i, cell := range cells {
		if cell != strconv.Itoa(i) {
			return false
		}
	}
	return true
}

func (s sample) missingColumns(picks []string) error {
	first := s.firstRow()
	if first < 0 {
		return fmt.Errorf("no header has the columns %q: the table is empty, or its first row is unreadable", picks)
	}
	return fmt.Errorf("no header has the columns %q; the table has %d and begins %s", picks, s.width(),
		excerpt([]byte(strings.Join(s.rows[first].cells, ", "))))
}

// cellKind is what a cell holds, as far as that tells a header from a record.
type cellKind int

const (
	emptyCell  cellKind = iota
	numberCell          // no letters: also times and amounts
	dateCell            // 2030-01 and what begins so
	codeCell            // letters with digits or @: identifiers and addresses
	wordCell
)

var dateStart = regexp.MustCompile(`^\d{4}-[01]\d\b`)

func kindOf(cell string) cellKind {
	switch {
	case cell == "":
		return emptyCell
	case dateStart.MatchString(cell):
		return dateCell
	case !strings.ContainsFunc(cell, unicode.IsLetter):
		return numberCell
	case strings.ContainsAny(cell, "0123456789@"):
		return codeCell
	}
	return wordCell
}

// standsOut reports whether row i has letters or a date in a cell that is of another kind
// than most of those below it.
func (s sample) standsOut(i int) bool {
	below := sample{rows: s.rows[i+1:]}
	for column, cell := range s.rows[i].cells {
		kind := kindOf(cell)
		unlike := below.count(func(r sampleRow) bool {
			return column < len(r.cells) && r.cells[column] != "" && kindOf(r.cells[column]) != kind
		})
		if kind >= dateCell && 2*unlike > below.size() {
			return true
		}
	}
	return false
}

// readsAsNames reports whether the row has only words, or a word and then years.
func (r sampleRow) readsAsNames() bool {
	words := 0
	for _, cell := range r.cells {
		switch year := columnNumber(cell); {
		case kindOf(cell) == wordCell:
			words++
		case cell != "" && cell != "#" && (words == 0 || year < 1900 || year > 2100):
			return false
		}
	}
	return words > 0 && r.filled > 1
}

// numbersItsColumns reports whether the row ends in numbers that count up, after any
// names. Two cells that do so are common in records, unless they are 0 and 1.
func (r sampleRow) numbersItsColumns() bool {
	first := slices.IndexFunc(r.cells, func(cell string) bool { return kindOf(cell) == numberCell })
	if first < 0 || r.filled-first < 2 {
		return false
	}
	start := columnNumber(r.cells[first])
	for i, cell := range r.cells[first:r.filled] {
		if cell != strconv.Itoa(start+i) {
			return false
		}
	}
	return r.filled > 2 || start == 0
}

// doubtfulRow returns the first record if it may be the real header, or -1.
func (s sample) doubtfulRow(header int, opts ReadOptions) int {
	if opts.NoHeader || header >= 0 && (header == s.header || !opts.Header) {
		return -1
	}
	i := header + 1
	for i < len(s.rows) && (s.rows[i].remark || s.rows[i].filled == 1) {
		i++
	}
	if i == len(s.rows) {
		return -1
	}
	// Under --header, names alone raise a doubt only if a comment was taken for the header.
	named := s.rows[i].readsAsNames() || s.rows[i].numbersItsColumns()
	if s.standsOut(i) || named && (header < 0 || s.rows[header].remark) {
		return i
	}
	return -1
}
