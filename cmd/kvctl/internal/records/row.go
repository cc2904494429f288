package records

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const quoteAdvice = "if quotation marks are ordinary characters in this file, pass --no-quotes"

// rowScanner splits CSV and TSV. A cell is quoted, as RFC 4180 has it, if it
// begins with a quotation mark; elsewhere that mark is an ordinary character.
// Where backslashes escape, it leaves them in the cells, and TSV has no quoting.
type rowScanner struct {
	*scanner
	delimiter  byte
	cellEnds   *byteSet
	quotedEnds *byteSet
	escapes    bool
	quoting    bool
	trimming   bool
	maxValue   int64
	lineEnd    string // of the last row that had one
}

func newRowScanner(s *scanner, delimiter byte, opts ReadOptions) *rowScanner {
	rows := &rowScanner{
		scanner: s, delimiter: delimiter, cellEnds: newByteSet(delimiter, '\n', '\r'), quotedEnds: newByteSet('"', '\n', '\r'),
		escapes: opts.Escapes, quoting: !opts.NoQuotes, trimming: opts.Trim, maxValue: opts.valueLimit(), lineEnd: "\n",
	}
	if opts.Escapes {
		rows.cellEnds['\\'], rows.quotedEnds['\\'] = true, true
		rows.quoting = rows.quoting && (delimiter != '\t' || opts.Format == CSV)
	}
	return rows
}

// rowShape is what is known of a row apart from the text of its cells.
type rowShape struct {
	cells  int
	filled int // cells up to the last that is not blank; 0 for a blank row
	quoted bool
	hashed bool // it begins with #
	remark bool // it begins as comments do and keys hardly ever: with "# " or "##", or is a lone #
}

// next reads a row, each cell into the item that target picks for its column.
func (s *rowScanner) next(target func(column int) *item) (rowShape, error) {
	var row rowShape
	ahead, err := s.buffered()
	if err != nil {
		return row, err
	}
	if row.hashed = ahead[0] == '#'; row.hashed {
		row.remark = len(bytes.TrimRight(s.peek(2), "# \r\n")) == 0
	}
	for size := int64(0); ; {
		if row.cells == maxCells || size > 2*s.maxValue {
			return row, fmt.Errorf("row %w: the limit is %d cells and %d bytes", ErrTooLarge, maxCells, 2*s.maxValue)
		}
		cell := target(row.cells)
		cell.reset()
		row.cells++

		var end byte
		var err error
		s.skipSpaces()
		quoted := s.quoting && s.accept(`"`)
		if quoted {
			row.quoted = true
			end, err = s.quotedCell(cell)
		} else {
			end, err = s.untilUnescaped(s.cellEnds, cell)
			if s.escapes && row.quoted && cell.spill == nil && string(cell.tail) == "NULL" { // redis-cli quotes all else
				cell.tail = append(cell.tail[:0], escapedNull...)
			}
		}
		size += cell.size
		if quoted || cell.spill != nil || !isBlank(cell.tail) {
			row.filled = row.cells
		}
		switch {
		case err == io.EOF:
			return row, nil
		case err != nil:
			return row, err
		case end != s.delimiter:
			s.lineEnd = s.endLine(end)
			return row, nil
		}
	}
}

// untilUnescaped is until, but for the stops that a backslash escapes.
func (s *rowScanner) untilUnescaped(stops *byteSet, cell *item) (byte, error) {
	for {
		stop, err := s.until(stops, cell)
		if err != nil || stop != '\\' || !s.escapes {
			return stop, err
		}
		escape := append([]byte{stop}, s.peek(1)...)
		if s.skip(len(escape) - 1); escape[len(escape)-1] == '\n' {
			s.line++
		}
		if err := cell.add(escape); err != nil {
			return 0, err
		}
	}
}

// quotedCell reads from after the opening mark, and returns the byte after the closing one.
func (s *rowScanner) quotedCell(cell *item) (byte, error) {
	for {
		stop, err := s.untilUnescaped(s.quotedEnds, cell)
		switch {
		case err == io.EOF:
			return 0, incomplete("a quoted cell is never closed; " + quoteAdvice)
		case errors.Is(err, ErrTooLarge):
			return 0, fmt.Errorf("%w; is a closing quotation mark missing?", err)
		case err != nil:
			return 0, err
		case stop != '"':
			err = cell.add([]byte(s.endLine(stop)))
		case s.accept(`"`):
			err = cell.add([]byte{'"'})
		default:
			return s.afterClosingQuote()
		}
		if err != nil {
			return 0, err
		}
	}
}

func (s *rowScanner) afterClosingQuote() (byte, error) {
	s.skipSpaces()
	rest, err := s.buffered()
	if err != nil {
		return 0, err
	}
	if rest[0] != s.delimiter && !lineEnds[rest[0]] {
		return 0, errors.New("text follows the closing quotation mark of a cell; " + quoteAdvice)
	}
	s.skip(1)
	return rest[0], nil
}

func (s *rowScanner) skipSpaces() {
	for s.trimming && s.delimiter != ' ' && s.accept(" ") {
	}
}

func isBlank(cell []byte) bool { return len(bytes.TrimLeft(cell, " ")) == 0 }

func isInQuotes(text []byte) bool { return len(text) > 1 && text[0] == '"' && text[len(text)-1] == '"' }
